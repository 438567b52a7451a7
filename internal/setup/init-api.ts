import { hostname } from "node:os";
import { WalnutError } from "../base/errors.ts";
import { readJson } from "../base/http/request-body.ts";
import { bearerToken, type Handler, type Visit } from "../base/http/visit.ts";
import { webAsset, webFile } from "../base/http/web-page.ts";
import { ownAddresses } from "../base/net/dns.ts";
import { validate } from "../base/validate.ts";
import type { Options } from "../config/options.ts";
import type { Joining } from "../relay/joining.ts";
import { relayAddress } from "../relay/schemas.ts";
import type { RouterParts } from "../router/router.ts";
import { checkDns } from "./dns-check.ts";
import { alreadyConfigured, answersSchema, type FirstRun } from "./first-run.ts";

const INIT_PATHS = new Set([
  "/api/walnut/init",
  "/api/walnut@daplie.com/init",
  "/api/walnut@oauth3.org/init",
  "/api/com.daplie.walnut.init",
]);
const DNS_PATH = "/api/walnut/init/dns";
const RELAY_PATH = "/api/walnut/init/relay";
const WHERE = 'Walnut prints it when it starts, and "walnut setup --link" prints it again';

const json = (value: unknown): Response => Response.json(value, { headers: { "cache-control": "no-store" } });

/** Picks out the requests that belong to the first run. Until setup, that is all of them. */
export function setupHandlers(firstRun: FirstRun, options: Options, joining: Joining): RouterParts["setup"] {
  async function requireToken({ request }: Visit): Promise<void> {
    const token = bearerToken(request);
    if (!token) throw new WalnutError("E_NO_TOKEN", `send the setup token as Authorization: Bearer; ${WHERE}`);
    if (await firstRun.accepts(token)) return;
    throw new WalnutError(
      "E_BAD_TOKEN",
      firstRun.watchable ? `that is not the setup token; ${WHERE}` : "setup is over",
    );
  }

  const init: Handler = async (visit) => {
    const { request } = visit;
    if (request.method === "POST") {
      if (firstRun.domain) throw alreadyConfigured();
      await requireToken(visit);
      return json(await firstRun.configure(validate(answersSchema, await readJson(visit))));
    }
    if (request.method !== "GET" && request.method !== "HEAD") {
      throw new WalnutError("E_METHOD_NOT_ALLOWED", "use GET or POST", { headers: { allow: "GET, HEAD, POST" } });
    }
    await requireToken(visit);
    return json({
      configured: firstRun.domain !== undefined,
      hostname: hostname(),
      inets: ownAddresses(),
      termsOfService: (await firstRun.terms()) ?? null,
      names: firstRun.names(),
      siteUrl: firstRun.siteUrl,
      relay: joining.status(),
    });
  };

  const dns: Handler = async (visit) => {
    await requireToken(visit);
    return json(await checkDns(new URLSearchParams(visit.query).get("domain") ?? "", options));
  };

  const relay: Handler = async (visit) => {
    if (visit.method !== "POST")
      throw new WalnutError("E_METHOD_NOT_ALLOWED", "use POST", { headers: { allow: "POST" } });
    await requireToken(visit);
    // The setup token may have travelled in the clear, so it cannot open a working server to somebody's relay.
    const isLive = firstRun.names().some(({ name, state }) => name === firstRun.domain && state === "ready");
    if (firstRun.domain && (isLive || joining.status())) {
      throw new WalnutError("E_ALREADY_CONFIGURED", 'this Walnut is already set up; run "walnut relay join" on it');
    }
    return json(await joining.join(validate(relayAddress, await readJson(visit))));
  };

  const page: Handler = ({ request, path }) => {
    const reading = request.method === "GET" || request.method === "HEAD";
    const reply = reading && (path === "/" ? webFile("setup/index.html") : webAsset(path));
    if (reply) return reply;
    if (firstRun.domain) throw new WalnutError("E_NOT_FOUND", "no site is served at this name");
    throw new WalnutError("E_NOT_CONFIGURED", "this Walnut is not set up yet; open / with the setup link");
  };

  return ({ path }, knownHost) => {
    if (path.startsWith("/api/")) {
      if (INIT_PATHS.has(path.replace(/\/$/, ""))) return init;
      if (path === DNS_PATH) return dns;
      if (path === RELAY_PATH) return relay;
    }
    return firstRun.domain === undefined || (!knownHost && firstRun.watchable) ? page : undefined;
  };
}
