import * as v from "valibot";
import { route, uploadOf } from "../admin/route.ts";
import { log } from "../base/log.ts";
import { keys } from "../base/validate.ts";
import { integer, text, toggle } from "../config/fields.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { Releases } from "./releases.ts";

const place = { site: v.string(), url: v.string() };
const size = { files: v.number(), bytes: v.number() };
const published = v.object({
  ...place,
  release: v.number(),
  ...size,
  displaced: v.optional(v.string()),
  warnings: v.array(v.string()),
});
const rolledBack = v.object({ ...place, release: v.nullable(v.number()), pages: v.string() });
const kept = v.object({
  release: v.number(),
  live: v.boolean(),
  ...v.partial(v.object({ time: v.string(), ...size })).entries,
});

interface Parts {
  releases: Releases;
  addresses: Addresses;
  /** Tells the other processes that a site file has changed. */
  announce(): unknown;
}

export function releaseRoutes({ releases, addresses, announce }: Parts) {
  return [
    route({
      method: "GET",
      path: "/sites/:name/releases",
      summary: "List a site's releases, newest first",
      scope: "deploy",
      input: keys({ name: text }),
      output: v.array(kept),
      handle: async ({ name }) => releases.list(name),
    }),
    route({
      method: "POST",
      path: "/sites/:name/releases",
      summary: "Publish a tar, tar.gz or zip of static files, making the site if it is new",
      scope: "deploy",
      upload: "application/octet-stream",
      input: keys({ name: text, unwrap: v.optional(toggle, true) }),
      output: published,
      async handle({ name, unwrap }, { request }) {
        const { site, warnings, ...release } = await releases.publish(name, uploadOf(request), unwrap);
        await announce();
        log.info("published a release", { site: site.name, ...release });
        return { site: site.name, url: addresses.site(site), ...release, warnings };
      },
    }),
    route({
      method: "POST",
      path: "/sites/:name/rollback",
      summary: "Return to what was live before the present release, or to a numbered release",
      scope: "deploy",
      input: keys({ name: text, release: v.optional(integer(1, 1e9)) }),
      output: rolledBack,
      async handle({ name, release }) {
        const { site, ...served } = releases.rollback(name, release);
        await announce();
        log.info("rolled back", { site: site.name, pages: served.pages });
        return { site: site.name, url: addresses.site(site), ...served };
      },
    }),
  ];
}
