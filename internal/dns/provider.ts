import { messageOf } from "../base/errors.ts";
import type { DnsOptions } from "../config/acme-options.ts";

/** Adds and removes one TXT record, leaving any other of that name. `fqdn` has no final dot. Both may be repeated. */
export interface DnsProvider {
  present(fqdn: string, value: string): Promise<void>;
  /** Needs nothing that `present` learnt, since a crash may lie between them. */
  cleanUp(fqdn: string, value: string): Promise<void>;
  /** How long a record may take to appear, where five minutes is too little. */
  patience?: number;
  /** For a provider that holds one value at a time: records with the same slot are set in turn. */
  slotOf?(fqdn: string): string;
  /** Makes this the name's only address of its type, and tells whether that took a write. */
  setAddress?(fqdn: string, address: string): Promise<boolean>;
  /** Whether `setAddress` cannot read the record, and so always writes. */
  writeOnly?: true;
}

/** The values among a provider's options that may be credentials, at any depth. */
function secretsIn(value: unknown): string[] {
  if (value instanceof Object) return Object.values(value).flatMap(secretsIn);
  return typeof value === "string" && value.length >= 6 ? [value] : [];
}

/** What a provider threw, without its credentials. */
export function failureOf(dns: DnsOptions, error: unknown): string {
  const credentials = Object.entries(dns).filter(([key]) => ["token", "key", "env", "options"].includes(key));
  const secrets = secretsIn(credentials.map(([, value]) => value));
  const cause = secrets.reduce((text, secret) => text.replaceAll(secret, "[secret]"), messageOf(error));
  return `the DNS provider ${dns.provider} failed: ${cause.slice(0, 400)}`;
}

/** `root` is where relative paths begin. */
export async function providerFor(options: DnsOptions, root: string): Promise<DnsProvider> {
  switch (options.provider) {
    case "cloudflare":
      return (await import("./cloudflare.ts")).cloudflare(options);
    case "linode":
      return (await import("./linode.ts")).linode(options);
    case "duckdns":
      return (await import("./duckdns.ts")).duckdns(options);
    case "rfc2136":
      return (await import("./rfc2136.ts")).rfc2136(options);
    case "exec":
      return (await import("./exec.ts")).exec(options, root);
    case "module":
      return (await import("./greenlock-plugin.ts")).greenlockPlugin(options, root);
    case "manual":
      return (await import("./manual.ts")).manual();
  }
}
