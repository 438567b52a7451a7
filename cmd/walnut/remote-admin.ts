import type { Command } from "commander";
import { SECOND } from "../../internal/base/clock.ts";
import { messageOf, WalnutError } from "../../internal/base/errors.ts";
import { isIpAddress } from "../../internal/base/net/hostname.ts";
import { readPlace, readUrl } from "../../internal/base/readers/host.ts";
import { Unreadable } from "../../internal/base/readers/value.ts";
import { orRefuse } from "../../internal/base/validate.ts";
import { AdminClient } from "./admin-client.ts";
import { trustCaFile } from "./option-flags.ts";

const PROBE_TIMEOUT = 5 * SECOND;

function serverUrl(server: string): URL {
  orRefuse("--server", readPlace(server), "E_USAGE");
  const typed = readUrl(server, ["https"], "https");
  if (typed instanceof Unreadable)
    throw new WalnutError("E_USAGE", "--server must be an https:// URL, to keep the token safe");
  const url = new URL(typed);
  if (isIpAddress(url.hostname)) throw new WalnutError("E_USAGE", "--server needs the Walnut's domain, not an address");
  return url;
}

/** Sends no token. Gives nothing where the host cannot be reached. */
function probe(url: string): Promise<Response | undefined> {
  return fetch(url, { redirect: "manual", signal: AbortSignal.timeout(PROBE_TIMEOUT) }).catch(() => undefined);
}

/** People give the primary domain, the dashboard's address or the API's own. */
async function adminOrigin({ host }: URL): Promise<string> {
  const usual = `https://api.cloud.${host.replace(/^(?:api\.)?cloud\.(?=.*\.)/, "")}`;
  if ((await probe(`${usual}/api/walnut/health`))?.ok) return usual;
  // Under another cloud-label, the dashboard's name looks like any domain. It is the one that calls itself the issuer.
  const dashboard = host.replace(/^api\./, "");
  const discovery = await probe(`https://${dashboard}/.well-known/openid-configuration`);
  const { issuer } = Object(await discovery?.json().catch(() => undefined));
  return issuer === `https://${dashboard}` ? `https://api.${dashboard}` : usual;
}

function tokenFromEnvironment(): string {
  const token = process.env.WALNUT_TOKEN?.trim() ?? "";
  if (/^[\w.-]+$/.test(token)) return token;
  const cause = token ? "WALNUT_TOKEN is not a token" : "--server needs a token in WALNUT_TOKEN";
  throw new WalnutError(
    "E_USAGE",
    `${cause}; make one on the server with "walnut token --deploy HOST", --package ID or --admin`,
  );
}

/** The admin API of `--server`, which needs no root folder here. */
export async function remoteAdmin(command: Command, server: string): Promise<AdminClient> {
  const url = serverUrl(server);
  const authorization = `Bearer ${tokenFromEnvironment()}`;
  trustCaFile(command);
  const origin = await adminOrigin(url);
  const send = (path: string, init: RequestInit): Promise<Response> =>
    fetch(`${origin}${path}`, {
      ...init,
      headers: { ...Object.fromEntries(new Headers(init.headers)), authorization },
      redirect: "manual",
      timeout: false,
    }).catch((error: unknown) => {
      if (error instanceof WalnutError) throw error;
      const advice = "if the server has a cloud-label, give the dashboard's name";
      throw new WalnutError("E_UNAVAILABLE", `the request to ${origin} failed: ${messageOf(error)}; ${advice}`);
    });
  return new AdminClient(send);
}
