import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys } from "../base/validate.ts";
import { text } from "../config/fields.ts";
import { changeAccess, removeAccess } from "./access-edits.ts";
import type { Addresses } from "./addresses.ts";
import { CONTENT_KEYS } from "./hosting-schema.ts";
import type { Site } from "./site.ts";
import type { SiteFiles } from "./site-files.ts";
import type { Sites } from "./sites.ts";

const words = v.optional(v.array(v.string()));
const newWords = v.optional(v.nullable(v.array(text)));

const summary = v.object({
  name: v.string(),
  url: v.string(),
  /** `none` is a site that has only APIs, or that a mistake keeps from being served. */
  kind: v.picklist([...CONTENT_KEYS, "none"]),
  target: v.string(),
  apis: v.array(v.string()),
  /** Absent for a public site. Of `passwords`, only the user names. */
  access: v.optional(v.object({ people: words, passwords: words, from: words, "skip-from": words, open: words })),
  /** Set while a mistake in its file keeps everyone out. */
  closed: v.optional(v.literal(true)),
  /** Of a site that is a confidential OpenID client. */
  redirects: v.optional(v.array(v.string())),
  problem: v.optional(v.string()),
  /** Of a proxied site. `answers` is whether it takes connections, and is left out until that is known. */
  upstreams: v.optional(
    v.array(v.object({ address: v.string(), answers: v.optional(v.boolean()), cause: v.optional(v.string()) })),
  ),
});

const written = v.object({ name: v.string(), file: v.optional(v.string()), text: v.string() });

type SiteSummary = v.InferOutput<typeof summary>;

interface Parts {
  sites: Sites;
  siteFiles: SiteFiles;
  addresses: Addresses;
  /** What keeps a valid site from working just now. */
  trouble(site: Site): string | undefined;
  health: {
    faults(sites: Site[]): Promise<Record<"level" | "area" | "source" | "cause" | "next", string>[]>;
    upstreamStates(site: Site): SiteSummary["upstreams"];
  };
  /** Resolves once the other processes have seen the change. */
  announce(): Promise<void>;
}

function whatIsServed(site: Site | undefined): Pick<SiteSummary, "kind" | "target"> {
  const kind = CONTENT_KEYS.find((key) => site?.settings[key]);
  if (kind) return { kind, target: [site?.settings[kind]].flat().join(", ") };
  return site?.content.kind === "folder" ? { kind: "pages", target: site.content.path } : { kind: "none", target: "" };
}

function whoCanOpen(site: Site | undefined): SiteSummary["access"] {
  const access = site?.settings.access;
  if (!access) return undefined;
  const { people, passwords } = access;
  return {
    ...access,
    people: people?.map((rule) => rule.replace(/^@/, "")),
    passwords: passwords && Object.keys(passwords),
  };
}

export function siteRoutes({ sites, siteFiles, addresses, trouble, health, announce }: Parts) {
  async function summaries(): Promise<SiteSummary[]> {
    const errors = (await health.faults([...sites.table.sites.values()])).filter(({ level }) => level === "error");
    const faults = new Map(errors.reverse().map(({ source, cause, next }) => [source, `${source}: ${cause}; ${next}`]));
    return sites.list().map(({ name, site, problem }) => ({
      name: name.name,
      url: addresses.site(site ?? name),
      ...whatIsServed(site),
      apis: [...(site?.grants.keys() ?? [])],
      access: whoCanOpen(site),
      closed: site ? site.closed : true,
      redirects: site?.settings.client?.redirects,
      problem: problem ?? (site && (faults.get(site.source) ?? trouble(site))),
      upstreams: site && health.upstreamStates(site),
    }));
  }

  async function edit(typed: string, change: Parameters<SiteFiles["edit"]>[1]): Promise<SiteSummary | undefined> {
    const { name } = siteFiles.existing(typed);
    siteFiles.edit(typed, change);
    await announce();
    return (await summaries()).find((site) => site.name === name.name);
  }

  return [
    route({
      method: "GET",
      path: "/sites",
      summary: "List the sites",
      input: keys({}),
      output: v.array(summary),
      async handle() {
        sites.refresh();
        return summaries();
      },
    }),
    route({
      method: "GET",
      path: "/sites/:name",
      summary: "Read a site's file, which is empty for a site that is only a folder",
      input: keys({ name: text }),
      output: written,
      async handle(input) {
        const { name, file, text } = siteFiles.existing(input.name);
        return { name: name.name, file, text };
      },
    }),
    route({
      method: "PUT",
      path: "/sites/:name",
      summary: "Write a site's file, or with dryRun only check it",
      input: keys({ name: text, text: v.string(), dryRun: v.optional(v.boolean(), false) }),
      output: written,
      async handle({ name, text, dryRun }) {
        const site = siteFiles.wanted(name).name;
        const file = siteFiles.check(name, text);
        if (!dryRun) {
          siteFiles.write(name, text);
          await announce();
        }
        return { name: site.name, file, text };
      },
    }),
    route({
      method: "POST",
      path: "/sites/:name",
      summary: "Add a site, or set keys of its file and keep the comments",
      input: keys({ name: text, set: v.optional(v.record(v.string(), v.unknown()), {}) }),
      output: v.optional(summary),
      async handle({ name: typed, set }) {
        const { name, file } = siteFiles.wanted(typed);
        const replacesContent = CONTENT_KEYS.some((key) => key in set);
        if (!file && !replacesContent) siteFiles.addFolder(typed, set);
        if (Object.keys(set).length > 0) siteFiles.set(typed, set);
        await announce();
        return (await summaries()).find((site) => site.name === name.name);
      },
    }),
    route({
      method: "POST",
      path: "/sites/:name/access",
      summary: "Set who can open a site. A list replaces that key of access, and null removes it",
      input: keys({ name: text, people: newWords, from: newWords, "skip-from": newWords, open: newWords }),
      output: v.optional(summary),
      handle: ({ name, ...change }) => edit(name, (document) => changeAccess(document, change)),
    }),
    route({
      method: "DELETE",
      path: "/sites/:name/access",
      summary: "Make a site public",
      input: keys({ name: text }),
      output: v.optional(summary),
      handle: ({ name }) => edit(name, removeAccess),
    }),
    route({
      method: "DELETE",
      path: "/sites/:name",
      summary: "Stop serving a site, and set its file and folder aside",
      input: keys({ name: text }),
      output: v.object({ keptIn: v.string() }),
      async handle({ name }) {
        const keptIn = siteFiles.remove(name);
        await announce();
        return { keptIn };
      },
    }),
  ];
}
