import { folded, readingsAsUrl, readingsOf } from "../base/http/path-readings.ts";
import type { Visit } from "../base/http/visit.ts";
import type { Captures, PathPattern } from "../sites/path-pattern.ts";
import type { Site } from "../sites/site.ts";
import { inside } from "../static/disk-file.ts";
import { nameOf } from "../static/find-page.ts";

function withoutMount(reading: string, mount: string): string {
  if (mount === "") return reading;
  return `/${reading.split("/").slice(mount.split("/").length).join("/")}`;
}

/** A request's path as rules see it: without the site's mount. */
export class RulePath {
  /** As it was sent. */
  readonly sent: string;
  readonly normalised: string;
  readonly #visit: Visit;
  readonly #site: Site;
  #readings: string[] | undefined;

  constructor(visit: Visit, site: Site) {
    this.#visit = visit;
    this.#site = site;
    this.sent = visit.path.slice(site.mount.length) || "/";
    this.normalised = withoutMount(visit.readings[0] ?? "/", site.mount).normalize("NFC");
  }

  match(pattern: PathPattern): Captures | undefined {
    return pattern.matchAsSent(this.normalised, this.sent);
  }

  /** How a refusal matches: by any reading in any letter case, or by the file that the path would get. */
  matchAnyReading(pattern: PathPattern): Captures | undefined {
    // An upstream may be given the path with its mount, or without.
    this.#readings ??= [
      ...new Set([
        ...this.#visit.readings.map((each) => withoutMount(each, this.#site.mount)),
        ...readingsOf(this.sent),
        ...readingsAsUrl(this.sent),
      ]),
    ].map(folded);
    for (const reading of this.#readings) {
      const captures = pattern.matchFolded(reading);
      if (captures) return pattern.match(this.normalised) ?? captures;
    }
    return this.#matchImpliedFile(pattern);
  }

  /** `/draft` is answered by `draft.html`, and `/dir/` by its index. */
  #matchImpliedFile(pattern: PathPattern): Captures | undefined {
    const { content } = this.#site;
    if (content.kind !== "folder") return undefined;
    for (const ending of this.normalised.endsWith("/") ? ["index.html", "index.htm"] : [".html"]) {
      const captures = pattern.matchFolded(this.#readings?.[0] + ending);
      const name = captures && nameOf(this.sent + ending);
      // Accents may be stored in several forms, so such a name is taken to be there.
      if (name && (/[^ -~]/.test(name) || inside(content.path, name))) return captures;
    }
    return undefined;
  }
}
