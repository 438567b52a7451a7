import * as v from "valibot";
import { BUILT_IN_RELEASE } from "../base/process/own-binary.ts";

export const releaseNews = v.object({
  from: v.pipe(v.string(), v.description("Where releases are looked for")),
  latest: v.optional(v.string()),
  isNewer: v.boolean(),
  problem: v.optional(v.pipe(v.string(), v.description("Why the latest version is not known"))),
});

export type ReleaseNews = v.InferOutput<typeof releaseNews>;

/** Undefined while this version is known to be the newest. */
export function releaseNotice({ from, latest, isNewer, problem }: ReleaseNews): string | undefined {
  if (problem) return `cannot look for a newer Walnut: ${problem}. To stop looking, set release-url to off`;
  if (!isNewer) return undefined;
  const place = from === BUILT_IN_RELEASE.url ? "" : ` --from ${from}`;
  return `Walnut ${latest} is available; run "sudo walnut update${place}${BUILT_IN_RELEASE.key ? "" : " --key FILE"}"`;
}
