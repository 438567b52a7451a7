const UNITS = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
] as const;

/** `in 3 days` or `5 minutes ago`. */
export function fromNow(time: number): string {
  const distance = time - Date.now();
  const [unit, length] = UNITS.find(([, length]) => Math.abs(distance) >= length) ?? [];
  if (!unit || !length) return distance > 0 ? "in a moment" : "just now";
  return new Intl.RelativeTimeFormat("en").format(Math.round(distance / length), unit);
}

export function day(time: number): string {
  return new Date(time).toLocaleDateString(undefined, { day: "numeric", month: "short", year: "numeric" });
}

export function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  const amount = bytes / 1024 ** power;
  return `${Number(amount.toFixed(amount < 10 ? 1 : 0))} ${["bytes", "KB", "MB", "GB", "TB"][power]}`;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
}

/** A site's name as its address reads. */
export function siteLabel(name: string): string {
  return name.replaceAll("#", "/");
}

/** What a site serves. The folder of a release is Walnut's business, so it goes by its number. */
export function targetLabel(target: string): string {
  return target.replace(/^\.\.\/releases\/[^/]+\/(\d+)$/, "Release $1");
}
