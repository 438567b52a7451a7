import type { Command } from "commander";
import { messageOf, WalnutError } from "../../internal/base/errors.ts";
import { isIpAddress } from "../../internal/base/net/hostname.ts";
import { readPlace, readUrl } from "../../internal/base/readers/host.ts";
import { Unreadable } from "../../internal/base/readers/value.ts";
import { orRefuse } from "../../internal/base/validate.ts";
import { AdminClient } from "./admin-client.ts";
import { withAdmin } from "./local-admin.ts";
import { trustCaFile } from "./option-flags.ts";

export function addServerOption(command: Command): Command {
  return command.option("--server <URL>", "another Walnut, such as https://example.com; the token is WALNUT_TOKEN");
}

/** People give the primary domain, the dashboard's address or the API's own. */
export function adminOrigin(server: string): string {
  orRefuse("--server", readPlace(server), "E_USAGE");
  const typed = readUrl(server, ["https"], "https");
  if (typed instanceof Unreadable)
    throw new WalnutError("E_USAGE", "--server must be an https:// URL, to keep the token safe");
  const url = new URL(typed);
  if (isIpAddress(url.hostname)) throw new WalnutError("E_USAGE", "--server needs the Walnut's domain, not an address");
  url.hostname = `api.cloud.${url.hostname.replace(/^(?:api\.)?cloud\.(?=.*\.)/, "")}`;
  return url.origin;
}

function tokenFromEnvironment(): string {
  const token = process.env.WALNUT_TOKEN?.trim() ?? "";
  if (/^[\w.-]+$/.test(token)) return token;
  const cause = token ? "WALNUT_TOKEN is not a token" : "--server needs a token in WALNUT_TOKEN";
  throw new WalnutError("E_USAGE", `${cause}; make one on the server with "walnut token --deploy HOST"`);
}

/** Lends the admin API of `--server`, or else this machine's. The former needs no root folder. */
export function withServer<Result>(
  command: Command,
  use: (admin: AdminClient) => Promise<Result>,
  local = withAdmin,
): Promise<Result> {
  const { server } = command.opts<{ server?: string }>();
  if (server === undefined) return local(command, use);
  const origin = adminOrigin(server);
  const authorization = `Bearer ${tokenFromEnvironment()}`;
  trustCaFile(command);
  const send = (path: string, init: RequestInit): Promise<Response> =>
    fetch(`${origin}${path}`, {
      ...init,
      headers: { ...Object.fromEntries(new Headers(init.headers)), authorization },
      redirect: "manual",
      timeout: false,
    }).catch((error: unknown) => {
      if (error instanceof WalnutError) throw error;
      throw new WalnutError("E_UNAVAILABLE", `the request to ${origin} failed: ${messageOf(error)}`);
    });
  return use(new AdminClient(send));
}
