import { Signal } from "./signal.ts";

/** Where the owner is: `#/sites/example.com` is the section `sites` and the item `example.com`. */
export interface Place {
  section: string;
  item?: string;
  /** Below the item: the site, in `#/packages/ID/SITE`. */
  part?: string;
}

function currentPlace(): Place {
  const [, section = "", item, part] = location.hash.split("/");
  try {
    return { section, item: item && decodeURIComponent(item), part: part && decodeURIComponent(part) };
  } catch {
    return { section };
  }
}

export const place = new Signal(currentPlace());

addEventListener("hashchange", () => {
  place.value = currentPlace();
});

export function dataLink(packageId: string, site: string): string {
  return `#/packages/${encodeURIComponent(packageId)}/${encodeURIComponent(site)}`;
}

export function siteLink(name: string): string {
  return `#/sites/${encodeURIComponent(name)}`;
}

export function personLink(email: string): string {
  return `#/people/${encodeURIComponent(email)}`;
}
