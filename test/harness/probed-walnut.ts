import { expect } from "bun:test";
import { PROBE, probeAt } from "./probe.ts";
import { readyWalnut } from "./walnut.ts";

export const PROBE_FOLDER = "packages/rest/probe@example.test";

/**
 * One probe package on three sites: `here` and `there` with the grants given, and `ungranted` with none.
 * `beside` is a second package on the first site. `code` adds exports to both.
 */
export async function probedWalnut({ here, there = here, code = "", manifest = {}, files, ...options }) {
  const probe = { "index.js": `${PROBE}\n${code}`, "package.json": JSON.stringify({ walnut: manifest }) };
  const inFolder = (folder) => Object.entries(probe).map(([name, text]) => [`${folder}/${name}`, text]);
  const walnut = await readyWalnut({
    ...options,
    files: {
      ...Object.fromEntries([PROBE_FOLDER, "packages/rest/beside@example.test"].flatMap(inFolder)),
      "sites/example.test.yml": JSON.stringify({ apis: { "probe@example.test": here, "beside@example.test": here } }),
      "sites/other.test.yml": JSON.stringify({ apis: { "probe@example.test": there } }),
      "sites/bare.test.yml": "apis:\n  probe@example.test:\n",
      ...files,
    },
  });
  return {
    walnut,
    here: probeAt(walnut, "example.test"),
    beside: probeAt(walnut, "example.test", "beside@example.test"),
    there: probeAt(walnut, "other.test"),
    ungranted: probeAt(walnut, "bare.test"),
  };
}

/** The value of a probe that must succeed. */
export async function got(pending) {
  const outcome = await pending;
  if (outcome.error) throw new Error(JSON.stringify(outcome));
  return outcome.value;
}

/** For `toEqual`: a probe's failure, whose message has these words. */
export const failure = (error, words) => ({ error, message: expect.stringContaining(words) });
