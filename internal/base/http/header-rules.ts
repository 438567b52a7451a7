/** Headers to set, from a site file. A null value removes the header. */
export type HeaderRules = Readonly<Record<string, string | null>>;

export function applyHeaderRules(headers: Headers, rules: HeaderRules): void {
  for (const name in rules) {
    const value = rules[name];
    if (typeof value === "string") headers.set(name, value);
    else headers.delete(name);
  }
}
