import { resolve } from "node:path";
import * as v from "valibot";
import { readHost, readPattern, readServer } from "../base/readers/host.ts";
import { orUndefined, tidy, visible } from "../base/readers/value.ts";
import { commaListOf, keys, listOf, oneOf, readBy, respelled } from "../base/validate.ts";
import { duration, httpUrl, text, toggle, urlWith } from "./fields.ts";
import type { OptionTable } from "./option-table.ts";

export const LETS_ENCRYPT = "https://acme-v02.api.letsencrypt.org/directory";
export const LETS_ENCRYPT_STAGING = "https://acme-staging-v02.api.letsencrypt.org/directory";

const base64 = v.pipe(respelled(v.string(), visible), v.regex(/^[\w+/-]+={0,2}$/, "must be in base64"));
const token = v.pipe(respelled(v.string(), visible), v.regex(/^[!-~]+$/, "must be an API token, without spaces"));

const noTime = respelled(v.literal(0), (typed) => (/^0s?$/.test(tidy(typed)) ? 0 : typed));

const directory = urlWith("https");
const authority = v.union([keys({ url: directory, eab: v.optional(keys({ kid: text, key: base64 })) }), directory]);

/** A CA's directory, with the external account binding that some CAs ask for. */
export type Authority = Exclude<v.InferOutput<typeof authority>, string>;

/** The host and port in `ns1.example.com`, `192.0.2.1:5353` or `[2001:db8::1]:53`. */
export function dnsServerIn(value: string): { host: string; port: number } | undefined {
  const server = orUndefined(readServer(value));
  return server && { host: server.host, port: server.port ?? 53 };
}

function provider<const Name extends string, const Entries extends v.ObjectEntries>(name: Name, entries: Entries) {
  return keys({
    provider: respelled(v.literal(name), (typed) => tidy(typed).toLowerCase()),
    ...entries,
    zones: v.optional(v.pipe(commaListOf(v.pipe(v.string(), readBy(readHost))), v.nonEmpty("must name a zone"))),
    always: v.optional(toggle),
    delay: v.optional(v.union([noTime, duration], "must be a duration such as 20s, or 0")),
    timeout: v.optional(duration),
  });
}

const dns = v.variant(
  "provider",
  [
    provider("cloudflare", { token, url: v.optional(httpUrl, "https://api.cloudflare.com/client/v4") }),
    provider("linode", { token, url: v.optional(httpUrl, "https://api.linode.com/v4") }),
    provider("duckdns", { token, url: v.optional(httpUrl, "https://www.duckdns.org") }),
    provider("rfc2136", {
      server: v.pipe(
        text,
        v.check((value) => dnsServerIn(value) !== undefined, "must be a host, with a port unless it is 53"),
      ),
      "key-name": v.pipe(v.string(), v.regex(/^([\w-]{1,63}(\.|$))+$/, "must be the TSIG key's name")),
      key: base64,
      algorithm: v.optional(
        oneOf(["hmac-sha1", "hmac-sha224", "hmac-sha256", "hmac-sha384", "hmac-sha512"]),
        "hmac-sha256",
      ),
    }),
    provider("exec", {
      command: text,
      "address-command": v.optional(text),
      env: v.optional(v.record(v.string(), v.string())),
    }),
    provider("manual", {}),
    provider("module", { module: text, options: v.optional(v.record(v.string(), v.unknown())) }),
  ],
  "must be cloudflare, linode, duckdns, rfc2136, exec, manual or module",
);

/** The first zone that two providers claim. One without `zones` claims all the rest. */
function contestedIn(entries: DnsOptions[]): string | undefined {
  const claims = entries.flatMap(({ zones = ["every zone"] }) => [...new Set(zones)]);
  return claims.find((zone, index) => claims.indexOf(zone) < index);
}

const providers = v.pipe(
  listOf(dns),
  v.nonEmpty("must name a provider"),
  v.check(
    (entries) => contestedIn(entries) === undefined,
    ({ input }) => `has two providers for ${contestedIn(input)}; give each its own "zones"`,
  ),
);

export type DnsOptions<Provider = string> =
  v.InferOutput<typeof dns> extends infer Each ? (Each extends { provider: Provider } ? Each : never) : never;

const exportFolder = v.pipe(
  text,
  v.check((path) => !path.startsWith("~"), 'begins with "~", which only a shell knows; write the whole path'),
);
const certExport = keys({ name: v.pipe(v.string(), readBy(readPattern)), to: exportFolder, run: v.optional(text) });

export type CertExport = v.InferOutput<typeof certExport>;

const certExports = v.pipe(
  listOf(certExport),
  v.check(
    (entries) => new Set(entries.map(({ to }) => resolve(to))).size === entries.length,
    'has two entries with one folder; give each its own "to"',
  ),
);

/** The options that say how certificates are obtained. */
export const ACME_OPTIONS = {
  "acme-directory": {
    value: "URL",
    help: "ACME directory of the CA, or several to try in order (default: Let's Encrypt)",
    schema: v.optional(v.pipe(commaListOf(authority), v.nonEmpty("must name a CA")), [LETS_ENCRYPT]),
    kind: "list",
    live: true,
  },
  "acme-staging": {
    value: "BOOL",
    help: "use Let's Encrypt's staging CA (default: as answered at setup)",
    schema: v.optional(toggle),
    kind: "switch",
    live: true,
  },
  "acme-profile": {
    value: "NAME",
    help: "certificate profile to ask the CA for, such as shortlived",
    schema: v.optional(respelled(text, tidy)),
    live: true,
  },
  "key-type": {
    value: "TYPE",
    help: "key of new certificates: ecdsa (default) or rsa",
    schema: v.optional(oneOf(["ecdsa", "rsa"]), "ecdsa"),
    live: true,
  },
  dns: {
    help: "the DNS provider that answers dns-01 challenges, or a list of them",
    schema: v.optional(providers),
    live: true,
  },
  "cert-exports": {
    help: "certificates to keep current in folders, for other servers",
    schema: v.optional(certExports),
    live: true,
  },
  notify: { help: "a URL that is told when renewals or backups fail", schema: v.optional(httpUrl), live: true },
} as const satisfies OptionTable;
