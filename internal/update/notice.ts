// Learns of newer releases for `status`. A child process asks, so the server loads none of the updater.
import * as v from "valibot";
import { type Clock, DAY, MINUTE, SECOND, within } from "../base/clock.ts";
import { tryRead } from "../base/errors.ts";
import { type ReleaseNews, releaseNews } from "../monitoring/release-news.ts";

/** `status` does not wait longer for a slow host. The answer is there the next time. */
const PATIENCE = 3 * SECOND;
const RETRY = 10 * MINUTE;

export async function askForNews(from: string, caFile: string | undefined, signal: AbortSignal): Promise<ReleaseNews> {
  const flags = ["--check", "--json", "--from", from, ...(caFile ? ["--ca-file", caFile] : [])];
  const child = Bun.spawn([process.execPath, "update", ...flags], { stderr: "pipe", signal, timeout: 2 * MINUTE });
  const [stdout, stderr] = await Promise.all([child.stdout.text(), child.stderr.text()]);
  const problem = stderr.trim().replace(/^walnut: /, "") || "it does not answer";
  return tryRead(() => v.parse(releaseNews, JSON.parse(stdout))) ?? { from, isNewer: false, problem };
}

/** Asks only when somebody looks, and then once a day. */
export function cachedNews(
  clock: Pick<Clock, "now">,
  ask: () => Promise<ReleaseNews>,
): () => Promise<ReleaseNews | undefined> {
  let news: ReleaseNews | undefined;
  let askedAt = -Infinity;
  let answer: Promise<unknown> | undefined;
  return async () => {
    if (Math.abs(clock.now() - askedAt) >= (news && !news.problem ? DAY : RETRY)) {
      askedAt = clock.now();
      const asking = ask().then((latest) => {
        news = latest;
      });
      // Where no process can be started, `status` is needed all the more.
      answer = within(PATIENCE, asking).catch(() => {});
    }
    await answer;
    return news;
  };
}
