// One cause often fails many names, and is told once.
import { firstFew } from "./disk/publishable.ts";

export interface Failure {
  /** A host name, or a site's file. */
  name: string;
  text: string;
}

/** The text without what differs from name to name under one cause: the name, a challenge's token, and times. */
function essence({ name, text }: Failure): string {
  return text
    .replace(/acme-challenge\/[\w-]+/g, "")
    .replace(/\d{4}-\d\d-\d\d[ T][\d:]+/g, "")
    .replace(/[\w*-]+(?:\.[\w-]+)*/g, (word) => (word.replace(/^_acme-challenge\./, "") === name ? "" : word));
}

type Group<Item> = [first: Item, ...others: Item[]];

export function byCause<Item extends Failure>(failures: readonly Item[]): Group<Item>[] {
  return [...Map.groupBy(failures, essence).values()] as Group<Item>[];
}

/** Where the texts differ in their details, the first stands for all. */
export function toldOnce([first, ...others]: Group<Failure>): string {
  const names = others.map(({ name }) => name);
  if (others.every(({ text }) => text === first.text)) return `${firstFew([first.name, ...names])}: ${first.text}`;
  return `${first.name} (and likewise ${firstFew(names)}): ${first.text}`;
}
