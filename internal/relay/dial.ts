import type { IncomingMessage } from "node:http";
import { request } from "node:https";
import type { Socket } from "node:net";
import { checkServerIdentity } from "node:tls";
import { SECOND } from "../base/clock.ts";
import { codeOf, reasonOf, tryRead, WalnutError } from "../base/errors.ts";
import { readStream } from "../base/http/request-body.ts";
import { printable } from "../base/log.ts";
import type { Membership } from "../store/relay.ts";
import { LINK_PATH, UPGRADE } from "./protocol.ts";

const DIAL_WITHIN = 10 * SECOND;

export type RelayAddress = Omit<Membership, "names">;

/** Why there is no link, with the next step apart. */
export class LinkFailure extends WalnutError {
  constructor(
    readonly detail: string,
    readonly next: string,
    /** Whether the relay said no, so that asking again soon is of no use. */
    readonly refused = false,
  ) {
    super(refused ? "E_FORBIDDEN" : "E_UNAVAILABLE", `${detail}; ${next}`);
  }
}

async function refusalIn(reply: IncomingMessage, url: string): Promise<LinkFailure> {
  const body = await readStream(reply, 4096).catch(() => undefined);
  const said = tryRead(() => JSON.parse(new TextDecoder().decode(body)).error);
  const add = 'run "walnut relay add" there, and join with the token that it prints';
  if (said?.code === "E_BAD_TOKEN") return new LinkFailure(`the relay ${url} does not know this token`, add, true);
  if (said?.code === "E_UNAVAILABLE" || said?.code === "E_BAD_REQUEST") {
    return new LinkFailure(`the relay ${url} refuses: ${printable(String(said.message))}`, "mend that there");
  }
  return new LinkFailure(`${url} is not a relay, or has no homes (status ${reply.statusCode})`, add);
}

function unreachable(error: unknown, url: string): LinkFailure {
  const isCertificate = /CERT|UNABLE_TO_/.test(codeOf(error) ?? "");
  const next = isCertificate
    ? 'give a name that the relay has a certificate for; a private CA needs "ca-file"'
    : "check that it runs, and this machine's network";
  return new LinkFailure(`cannot reach the relay ${url}: ${reasonOf(error)}`, next);
}

/** Resolves with the link's connection, paused. The token is sent only once the relay's certificate has been verified. */
export function dial({ url, token, connect }: RelayAddress, signal?: AbortSignal): Promise<Socket> {
  const { host, hostname, port } = new URL(url);
  return new Promise((resolve, reject) => {
    const call = request({
      host: connect?.host ?? hostname,
      port: connect?.port ?? (port || 443),
      servername: hostname,
      rejectUnauthorized: true,
      checkServerIdentity: (_, certificate) => checkServerIdentity(hostname, certificate),
      agent: false,
      path: LINK_PATH,
      headers: { host, connection: "Upgrade", upgrade: UPGRADE, authorization: `Bearer ${token}` },
      signal,
    });
    const fail = (failure: LinkFailure): void => {
      clearTimeout(timer);
      reject(failure);
      call.destroy();
    };
    const timer = setTimeout(
      () => fail(unreachable(Object.assign(new Error(), { code: "ETIMEDOUT" }), url)),
      DIAL_WITHIN,
    );
    call.on("error", (error) => fail(unreachable(error, url)));
    call.on("response", (reply) => void refusalIn(reply, url).then(fail));
    call.on("upgrade", (_, socket, early) => {
      clearTimeout(timer);
      socket.setNoDelay(true).pause();
      if (early.length > 0) socket.unshift(early);
      resolve(socket);
    });
    call.end();
  });
}
