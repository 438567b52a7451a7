import { systemClock } from "../base/clock.ts";
import { BUILT_IN_RELEASE } from "../base/process/own-binary.ts";
import type { ReleaseNews } from "../monitoring/release-news.ts";
import type { Core } from "./core.ts";

export type ReadReleaseNews = () => Promise<ReleaseNews | undefined>;

export function wireUpdate({ options, lifecycle, mode }: Core): ReadReleaseNews {
  const from = options["release-url"] ?? BUILT_IN_RELEASE.url;
  if (!from || from === "off" || mode === "dev") return async () => undefined;
  const stopped = new AbortController();
  lifecycle.onStop(() => stopped.abort());
  let read: ReadReleaseNews | undefined;
  return async () => {
    const { askForNews, cachedNews } = await import("../update/notice.ts");
    read ??= cachedNews(systemClock, () => askForNews(from, options["ca-file"], stopped.signal));
    return read();
  };
}
