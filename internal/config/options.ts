import * as v from "valibot";
import { withBrackets } from "../base/net/hostname.ts";
import { readIpAddress, readNetwork, readServer } from "../base/readers/host.ts";
import { type Reading, tidy, Unreadable, visible, wordAmong } from "../base/readers/value.ts";
import { commaListOf, oneOf, readBy, respelled } from "../base/validate.ts";
import { ACME_OPTIONS } from "./acme-options.ts";
import { BACKUP_OPTIONS } from "./backup-options.ts";
import { dynamicDns } from "./dynamic-dns-options.ts";
import { httpUrl, integer, mailAccount, port, size, text, toggle } from "./fields.ts";
import type { OptionTable } from "./option-table.ts";

function readResolver(typed: string): Reading<string> {
  const server = readServer(typed, readIpAddress);
  if (server instanceof Unreadable) return new Unreadable("must be an address and port such as 9.9.9.9:53");
  const { host, port } = server;
  return port ? `${withBrackets(host)}:${port}` : host;
}

const MAX_WORKERS = 256;
const workerCount = v.union(
  [
    integer(1, MAX_WORKERS),
    v.pipe(
      respelled(v.string(), tidy),
      v.regex(/^auto$/i, `must be auto, or a whole number from 1 to ${MAX_WORKERS}`),
      v.transform(() => navigator.hardwareConcurrency),
    ),
  ],
  `must be auto, or a whole number from 1 to ${MAX_WORKERS}`,
);

const cloudLabel = v.pipe(
  respelled(text, (typed) => tidy(typed).toLowerCase().replace(/\.$/, "")),
  v.regex(/^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/, "must be one label of letters, digits and hyphens, such as admin"),
  v.notValues(["api", "assets", "webhooks", "www"], "cannot be api, assets, webhooks or www, which have other uses"),
);

const NOT_RELEASE_URL = "must be off, or a URL such as https://example.com/walnut with no user name or query";
const releaseUrl = v.union(
  [
    v.pipe(
      toggle,
      v.value(false, NOT_RELEASE_URL),
      v.transform(() => "off"),
    ),
    v.pipe(httpUrl, v.regex(/^\w+:\/\/[^/?@]+(?:\/[^?]*)?$/, NOT_RELEASE_URL)),
  ],
  NOT_RELEASE_URL,
);

export const postgresUrl = v.pipe(
  respelled(text, visible),
  v.check(
    (url) => /^postgres(ql)?:\/\//.test(url) && URL.canParse(url),
    "must be a URL such as postgres://user@host/db",
  ),
);

/** Each is a flag, a WALNUT_ variable and a key of walnut.yml, in that order of precedence. */
export const OPTIONS = {
  root: {
    value: "DIR",
    help: "data folder (default: /srv/walnut with sudo, else ~/.local/share/walnut)",
    schema: v.optional(text),
    kind: "path",
  },
  listen: {
    value: "ADDRESS",
    help: "address to bind (default: all, IPv4 and IPv6)",
    schema: v.optional(
      v.pipe(
        text,
        readBy((typed) => wordAmong(["localhost"], typed) ?? readIpAddress(typed)),
      ),
    ),
  },
  "http-port": { value: "PORT", help: "HTTP port (default: 80, else 8080)", schema: v.optional(port) },
  "https-port": {
    value: "PORT",
    help: "HTTPS port (default: 443, else 8443)",
    schema: v.optional(port),
  },
  "public-port": {
    value: "PORT",
    help: "HTTPS port in redirects and URLs, when a router forwards it",
    schema: v.optional(port),
  },
  tls: {
    value: "MODE",
    help: "auto, acme, local (built-in CA) or off (behind a TLS proxy)",
    schema: v.optional(oneOf(["auto", "acme", "local", "off"]), "auto"),
  },
  http2: { value: "BOOL", help: "offer HTTP/2 (default: true)", schema: v.optional(toggle, true), kind: "switch" },
  "trust-proxy": {
    value: "CIDR",
    help: "proxies whose X-Forwarded-* headers count",
    schema: v.optional(commaListOf(v.pipe(text, readBy(readNetwork)))),
    kind: "list",
  },
  "connection-limit": {
    value: "COUNT",
    help: "connections that one client may have open (default: 1000)",
    schema: v.optional(integer(8, 1_000_000), 1000),
  },
  "cloud-label": {
    value: "LABEL",
    help: "first label of the dashboard's name; a change moves the issuer and loses passkeys (default: cloud)",
    schema: v.optional(cloudLabel, "cloud"),
  },
  ...ACME_OPTIONS,
  "dynamic-dns": {
    help: "keep A and AAAA records at this machine's address, through the dns provider",
    schema: v.optional(dynamicDns),
    live: true,
  },
  "ca-file": { value: "FILE", help: "extra PEM roots for outgoing TLS", schema: v.optional(text), kind: "path" },
  "dns-resolver": {
    value: "ADDRESS:PORT",
    help: "resolver for every DNS check (default: the system's)",
    schema: v.optional(v.pipe(text, readBy(readResolver))),
  },
  "access-log": {
    value: "BOOL",
    help: "print a line for each request (default: true)",
    schema: v.optional(toggle, true),
    kind: "switch",
    live: true,
  },
  workers: {
    value: "N",
    help: "serving processes, or auto for one on each core (default: 1)",
    schema: v.optional(workerCount, 1),
  },
  database: { value: "URL", help: "a postgres:// URL (default: SQLite in the root)", schema: v.optional(postgresUrl) },
  "deploy-limit": {
    value: "SIZE",
    help: "the most that one release or package may unpack to (default: 1GB)",
    schema: v.optional(size, "1GB"),
    live: true,
  },
  "max-packages": {
    value: "COUNT",
    help: "package processes that may run at once (default: 64)",
    schema: v.optional(integer(1, 10_000), 64),
  },
  "release-url": {
    value: "URL",
    help: "where status looks for newer releases, or off (default: the one built in, if any)",
    schema: v.optional(releaseUrl),
  },
  mail: { help: "the SMTP account for mail that Walnut sends", schema: v.optional(mailAccount), live: true },
  ...BACKUP_OPTIONS,
} as const satisfies OptionTable;

export type OptionName = keyof typeof OPTIONS;
export type Options = { [Name in OptionName]: v.InferOutput<(typeof OPTIONS)[Name]["schema"]> };
