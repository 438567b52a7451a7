const SEMANTIC = /^v?\d+\.\d+\.\d+(?:-[\w.-]+)?(?:\+[\w.-]+)?$/;
const RANGE = /^[\^~<>=*]|^\d+(?:\.\d+)?(?:\.[x*])?$/;

export function isSemantic(version: string): boolean {
  return SEMANTIC.test(version);
}

export function compareVersions(a: string, b: string): number {
  return isSemantic(a) && isSemantic(b) ? Bun.semver.order(a, b) : a.localeCompare(b, "en", { numeric: true });
}

/** The exact version, else the newest in the range. With none asked for: the newest, a pre-release only if all are. */
export function pickVersion<Entry extends { version?: string }>(entries: Entry[], wanted?: string): Entry | undefined {
  const newestFirst = entries.toSorted((a, b) => compareVersions(b.version ?? "", a.version ?? ""));
  const within = (range: string): Entry | undefined =>
    newestFirst.find(({ version = "" }) => isSemantic(version) && Bun.semver.satisfies(version, range));
  if (wanted === undefined || wanted === "latest") return within("*") ?? newestFirst[0];
  return (
    newestFirst.find(({ version }) => version?.replace(/^v/, "") === wanted.replace(/^v/, "")) ??
    (RANGE.test(wanted) ? within(wanted) : undefined) ??
    // An entry with no version serves any, through :package_version.
    newestFirst.find(({ version }) => version === undefined)
  );
}
