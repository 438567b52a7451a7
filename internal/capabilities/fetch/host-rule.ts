import { isIpAddress } from "../../base/net/hostname.ts";
import { readPattern } from "../../base/readers/host.ts";
import { orUndefined, tidy } from "../../base/readers/value.ts";

/** One entry of a grant's `fetch.hosts`. */
export interface HostRule {
  /** A name, `*.` and a name, or an address. */
  host: string;
  protocols: string[];
  /** Unset for the protocol's usual one. */
  port: number | undefined;
}

/** Reads `api.example.com`, `*.example.com`, `example.com:8443` or `http://192.168.1.5:8123`. */
export function parseHostRule(written: string): HostRule | undefined {
  const [, protocol, pattern = "", port] =
    /^(?:(https?:)\/\/)?(\[[^\]]+\]|[^:/]+)(?::(\d{1,5}))?\/?$/.exec(tidy(written).toLowerCase()) ?? [];
  const host = orUndefined(readPattern(pattern));
  if (!host || Number(port) > 65535) return undefined;
  // Devices and local services seldom have a certificate.
  const usual = isIpAddress(host) || host === "localhost" ? ["https:", "http:"] : ["https:"];
  return { host, protocols: protocol ? [protocol] : usual, port: port ? Number(port) : undefined };
}

export function matchesRule({ host, protocols, port }: HostRule, url: URL): boolean {
  const usualPort = url.protocol === "https:" ? 443 : 80;
  const name = url.hostname.replace(/\.$/, "");
  return (
    protocols.includes(url.protocol) &&
    (port ?? usualPort) === Number(url.port || usualPort) &&
    (host.startsWith("*.") ? name.endsWith(host.slice(1)) : name === host)
  );
}
