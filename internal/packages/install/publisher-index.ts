// Reads the index in which a domain lists its packages.
import * as v from "valibot";
import { codeOf, WalnutError } from "../../base/errors.ts";
import { suggestion } from "../../base/text.ts";
import { examine } from "../../base/validate.ts";
import { signatureSchema } from "../../keys/signature.ts";
import { downloadJson } from "./download.ts";
import { digestSchema, gitPlace, type PackageName, type Place, shownUrl, urlValue } from "./source.ts";
import { pickVersion } from "./versions.ts";

export const INDEX_PATH = ".well-known/packages@oauth3.org/walnut.js@daplie.com.json";

const optionalText = v.nullish(v.string(), "");

const entrySchema = v.object({
  name: v.string(),
  version: v.optional(v.pipe(v.string(), v.maxLength(100))),
  license: optionalText,
  requires_payment: v.nullish(v.boolean(), false),
  payment_url: optionalText,
  zip_url: optionalText,
  git_https_url: optionalText,
  digest: v.optional(digestSchema),
  signature: v.optional(signatureSchema),
});

// Entries are checked only once they are wanted, so that a mistake in one spoils no other.
const entries = v.array(v.looseObject({ name: optionalText }));

const indexSchema = v.object({
  packages: v.optional(entries, []),
  package_url: optionalText,
  package_index: optionalText,
  pingback_url: optionalText,
});

export type Entry = v.InferOutput<typeof entrySchema>;

/** One version of a package, as its publisher lists it. */
export interface Listing {
  entry: Entry;
  /** Throws if the package must be paid for and there is no token. */
  place(): Place;
  pingbackUrl(): string | undefined;
}

interface Page {
  value: unknown;
  url: string;
}

function parse<Schema extends v.GenericSchema>(schema: Schema, { value, url }: Page): v.InferOutput<Schema> {
  const result = examine(schema, value);
  if (result.mistake) throw new WalnutError("E_UPSTREAM", `${shownUrl(url)}: ${result.mistake.message}`);
  return result.value;
}

/** A template's URL. The token goes only over HTTPS, and a publisher cannot name a file on this machine. */
function fill(template: string, base: string, values: Record<string, string | undefined>): string {
  const filled = template.replace(/:(package_name|package_version|payment_token)/g, (_, name: string) =>
    urlValue(values[name] ?? ""),
  );
  const url = URL.parse(filled, base);
  if (url?.protocol === "https:") return url.href;
  throw new WalnutError("E_UPSTREAM", `${shownUrl(base)} names ${shownUrl(template)}, which is not an https:// URL`);
}

/** A page of entries is one entry, a list, or an object with `packages`. */
async function entriesAt(url: string, name: string): Promise<{ listed: v.InferOutput<typeof entries>; url: string }> {
  const page = await downloadJson(url);
  const { packages = [{ name, ...Object(page.value) }] } = Object(page.value);
  const list = Array.isArray(page.value) ? page.value : packages;
  return { listed: parse(entries, { ...page, value: list }), url: page.url };
}

export async function findListing(name: PackageName, origin: string, paymentToken?: string): Promise<Listing> {
  const { id, short, domain, version: wanted } = name;
  const first = await downloadJson(`${origin}/${INDEX_PATH}`);
  const index = parse(indexSchema, first);
  const asked = { package_name: short, package_version: wanted ?? "latest", payment_token: paymentToken };
  const isWanted = (entry: { name: string }): boolean => [id, short].includes(entry.name.toLowerCase());

  let page = { listed: index.packages, url: first.url };
  for (const template of [index.package_url, index.package_index]) {
    if (!template || page.listed.some(isWanted)) continue;
    page = await entriesAt(fill(template, first.url, asked), short).catch((error: unknown) => {
      if (codeOf(error) === "E_NOT_FOUND") return page;
      throw error;
    });
  }
  const versions = page.listed.filter(isWanted).map((value) => parse(entrySchema, { value, url: page.url }));
  const entry = pickVersion(versions, wanted);
  if (!entry) {
    const names = [...new Set(page.listed.map((other) => other.name.replace(/@.*/, "").slice(0, 200)))];
    const known = versions.slice(-20).map(({ version }) => version);
    const cause =
      known.length > 0
        ? `version ${wanted} of ${short}; it has ${known.join(", ")}`
        : `package "${short}"${suggestion(short, names.slice(0, 20))}`;
    throw new WalnutError("E_NOT_FOUND", `${domain} has no ${cause}`);
  }

  const values = { ...asked, package_name: entry.name, package_version: entry.version ?? asked.package_version };
  const url = (template: string): string => fill(template, page.url, values);
  return {
    entry,
    pingbackUrl: () => (index.pingback_url ? fill(index.pingback_url, first.url, values) : undefined),
    place() {
      if (entry.requires_payment && !paymentToken) {
        const where = entry.payment_url ? `pay at ${url(entry.payment_url)}` : `ask ${domain} for a token`;
        throw new WalnutError("E_FORBIDDEN", `${id} requires payment; ${where}, then add --payment-token TOKEN`);
      }
      if (entry.zip_url) return { kind: "archive", url: url(entry.zip_url) };
      if (!entry.git_https_url)
        throw new WalnutError("E_UPSTREAM", `${domain} lists no zip_url or git_https_url for ${short}`);
      const place = gitPlace(url(entry.git_https_url));
      // A repository has no ref called "latest"; its newest is the default branch.
      const ref = place.ref?.replaceAll("%2B", "+") ?? wanted ?? "latest";
      return { ...place, ref: ref === "latest" ? undefined : ref };
    },
  };
}
