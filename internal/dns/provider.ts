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
