import { Signal } from "./signal.ts";

/** Where the owner is: `#/sites/example.com` is the section `sites` and the item `example.com`. */
export interface Place {
  section: string;
  item?: string;
}

function currentPlace(): Place {
  const [, section = "", item] = location.hash.split("/");
  try {
    return { section, item: item && decodeURIComponent(item) };
  } catch {
    return { section };
  }
}

export const place = new Signal(currentPlace());

addEventListener("hashchange", () => {
  place.value = currentPlace();
});

export function siteLink(name: string): string {
  return `#/sites/${encodeURIComponent(name)}`;
}
