import { AsyncLocalStorage } from "node:async_hooks";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { MINUTE, within } from "../base/clock.ts";
import { messageOf, tryRead } from "../base/errors.ts";
import { FORM_TYPE } from "../base/http/parsed-body.ts";
import { allowSettingRequestHeaders } from "../base/net/node-requests.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import { askProvider, zoneHolding } from "./api.ts";
import type { DnsProvider } from "./provider.ts";

interface PluginRequest {
  method?: string;
  url?: string;
  uri?: string;
  headers?: Record<string, string>;
  auth?: { user?: string; username?: string; pass?: string; password?: string; bearer?: string };
  body?: unknown;
  /** The body itself, or true if `body` and the reply are JSON. */
  json?: unknown;
  form?: Record<string, unknown>;
}

/** Greenlock's acme-dns-01-* interface. */
interface Plugin {
  init?(tools: { request: typeof request }): unknown;
  zones?(query: object): Promise<string[]>;
  set(query: object): unknown;
  remove(query: object): unknown;
}

// Plugins print whole requests when they fail, tokens included, so the console is deaf to them.
const insidePlugin = new AsyncLocalStorage<true>();
for (const method of ["log", "info", "warn", "error", "debug", "dir", "trace"] as const) {
  const print = console[method];
  console[method] = (...values: unknown[]): void => {
    if (!insidePlugin.getStore()) print(...values);
  };
}

function encode({ body, json, form }: PluginRequest, headers: Headers): string | undefined {
  const content = body ?? (json instanceof Object ? json : undefined);
  if (typeof content === "string") return content;
  if (content !== undefined) {
    if (!headers.has("content-type")) headers.set("content-type", "application/json");
    return JSON.stringify(content);
  }
  if (!form) return undefined;
  headers.set("content-type", FORM_TYPE);
  const fields = Object.entries(form).filter(([, value]) => value !== undefined);
  return new URLSearchParams(fields.map(([name, value]): [string, string] => [name, String(value)])).toString();
}

/** The HTTP client that Greenlock lends to its plugins. */
async function request(wanted: PluginRequest): Promise<{ statusCode: number; headers: object; body: unknown }> {
  const { url, uri = "", auth, json } = wanted;
  const headers = new Headers(wanted.headers);
  if (auth) {
    const pair = Buffer.from(`${auth.user ?? auth.username}:${auth.pass ?? auth.password ?? ""}`);
    headers.set("authorization", auth.bearer ? `Bearer ${auth.bearer}` : `Basic ${pair.toString("base64")}`);
  }
  const body = encode(wanted, headers);
  const reply = await askProvider(url ?? uri, { method: wanted.method ?? (body ? "POST" : "GET"), headers, body });
  const text = await reply.text();
  const answer = { statusCode: reply.status, headers: reply.headers.toJSON(), body: text };
  return tryRead(() => (json ? { ...answer, body: JSON.parse(text) } : answer)) ?? answer;
}

async function quietly<Result>(work: () => Promise<Result>): Promise<Result> {
  const late = (): Error => new Error("the plugin did not answer within two minutes");
  return within(2 * MINUTE, insidePlugin.run(true, work), late);
}

function load(module: string, options: object, root: string): Plugin {
  const path = resolve(root, module);
  allowSettingRequestHeaders();
  try {
    return createRequire(join(root, "walnut.yml"))(existsSync(path) ? path : module).create(structuredClone(options));
  } catch (error) {
    throw new Error(`cannot load ${module} as an acme-dns-01 plugin: ${messageOf(error).split("\n")[0]}`);
  }
}

/** The plugin is the owner's own code, and runs in this process with no sandbox. */
export async function greenlockPlugin(
  { module, options = {} }: DnsOptions<"module">,
  root: string,
): Promise<DnsProvider> {
  const plugin = await quietly(async () => {
    const loaded = load(module, options, root);
    await loaded.init?.({ request });
    return loaded;
  });

  async function queryFor(dnsHost: string, value: string): Promise<object> {
    const dnsHosts = [dnsHost];
    const names = await plugin.zones?.({ dnsHosts, challenge: { dnsHosts } });
    const zones = names?.length ? names : [(await import("tldts")).getDomain(dnsHost) ?? dnsHost];
    const zone = zoneHolding(
      dnsHost,
      zones.map((name) => ({ name })),
    );
    const altname = dnsHost.replace(/^_acme-challenge\./, "");
    const place = { dnsHost, dnsZone: zone.name, dnsPrefix: zone.prefix };
    const subject = { identifier: { type: "dns", value: altname }, altname, wildcard: false };
    return {
      challenge: { type: "dns-01", ...place, ...subject, dnsAuthorization: value, keyAuthorizationDigest: value },
    };
  }

  return {
    present: (fqdn, value) => quietly(async () => void (await plugin.set(await queryFor(fqdn, value)))),
    cleanUp: (fqdn, value) => quietly(async () => void (await plugin.remove(await queryFor(fqdn, value)))),
  };
}
