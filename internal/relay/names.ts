/** Whether a pattern takes a name, or all of another pattern. Unlike in a certificate, `*.` covers any depth. */
export function covers(pattern: string, name: string): boolean {
  return pattern === name || (pattern.startsWith("*.") && name.endsWith(pattern.slice(1)));
}

export function isAmong(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => covers(pattern, name));
}

/** The name, and then each pattern that covers it. */
export function patternsFor(name: string): string[] {
  const labels = name.split(".");
  return [name, ...labels.slice(1).map((_, index) => ["*", ...labels.slice(index + 1)].join("."))];
}
