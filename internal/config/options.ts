import { isIP } from "node:net";
import * as v from "valibot";
import { listOf, oneOf } from "../base/validate.ts";
import { ACME_OPTIONS } from "./acme-options.ts";
import { integer, mailAccount, port, size, text, toggle } from "./fields.ts";
import type { OptionTable } from "./option-table.ts";

function isNetwork(value: string): boolean {
  const [, address = "", bits] = /^([^/]+)(?:\/(\d+))?$/.exec(value) ?? [];
  return isIP(address) !== 0 && Number(bits ?? 0) <= (isIP(address) === 4 ? 32 : 128);
}

function isResolver(value: string): boolean {
  const [, ipv6, ipv4, portText] = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(value) ?? [];
  return isIP(ipv6 ?? ipv4 ?? value) !== 0 && v.is(port, Number(portText ?? 53));
}

const MAX_WORKERS = 256;
const workerCount = v.union(
  [
    integer(1, MAX_WORKERS),
    v.pipe(
      v.string(),
      v.regex(/^auto$/i, `must be auto, or a whole number from 1 to ${MAX_WORKERS}`),
      v.transform(() => navigator.hardwareConcurrency),
    ),
  ],
  `must be auto, or a whole number from 1 to ${MAX_WORKERS}`,
);

export const postgresUrl = v.pipe(
  text,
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
        v.check((value) => isIP(value) !== 0 || value === "localhost", "must be an IP address"),
      ),
    ),
  },
  "http-port": { value: "PORT", help: "HTTP port (default: 80, else 8080)", schema: v.optional(port), kind: "number" },
  "https-port": {
    value: "PORT",
    help: "HTTPS port (default: 443, else 8443)",
    schema: v.optional(port),
    kind: "number",
  },
  "public-port": {
    value: "PORT",
    help: "HTTPS port in redirects and URLs, when a router forwards it",
    schema: v.optional(port),
    kind: "number",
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
    schema: v.optional(listOf(v.pipe(text, v.check(isNetwork, "must be an address or a range such as 10.0.0.0/8")))),
    kind: "list",
  },
  ...ACME_OPTIONS,
  "ca-file": { value: "FILE", help: "extra PEM roots for outgoing TLS", schema: v.optional(text), kind: "path" },
  "dns-resolver": {
    value: "ADDRESS:PORT",
    help: "resolver for every DNS check (default: the system's)",
    schema: v.optional(v.pipe(text, v.check(isResolver, "must be an address and port such as 9.9.9.9:53"))),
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
    kind: "number",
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
    kind: "number",
  },
  mail: { help: "the SMTP account for mail that Walnut sends", schema: v.optional(mailAccount), live: true },
} as const satisfies OptionTable;

export type OptionName = keyof typeof OPTIONS;
export type Options = { [Name in OptionName]: v.InferOutput<(typeof OPTIONS)[Name]["schema"]> };
