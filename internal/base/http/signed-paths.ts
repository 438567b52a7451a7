import { folded, isBelow, readingsOf } from "./path-readings.ts";

/** The longest signed path that covers each reading of a path, or undefined where none does. Case is ignored. */
export function signedPathsOver(path: string, signedPaths: readonly string[]): (string | undefined)[] {
  const longestFirst = signedPaths.toSorted((a, b) => b.length - a.length);
  const covering = readingsOf(path)
    .map(folded)
    .map((reading) => longestFirst.find((signed) => isBelow(reading, folded(signed).replace(/\/$/, ""))));
  return [...new Set(covering)];
}
