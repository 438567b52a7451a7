// acme-client needs the polyfill that this loads. package.json gives both one copy of @peculiar/x509, since two
// would register their algorithms in the same container, and break each other.
import "../keys/x509.ts";
import { Client } from "acme-client";
import type { Authority } from "../config/acme-options.ts";
import { type Directory, problemIn, type Reply, readDirectory, send } from "./request.ts";

type Resource = "newAccount" | "newOrder" | "keyChange" | "revokeCert";

/** acme-client's signing layer. It has no published type, so the version is pinned and tested against a real CA. */
interface Signer {
  maxBadNonceRetries: number;
  request(url: string, method: string, options?: { data?: unknown }): Promise<Reply>;
  getDirectory(): Promise<Directory>;
  getResourceUrl(resource: Resource): Promise<string>;
  getJwk(): object;
  createSignedBody(url: string, payload: object): object;
  signedRequest(
    url: string,
    payload: object | null,
    options: { kid?: string; includeExternalAccountBinding: boolean },
  ): Promise<Reply>;
}

/** A CA whose directory has been read. */
export interface Ca extends Authority {
  directory: Directory;
  signal: AbortSignal | undefined;
}

export async function reachCa(authority: Authority, signal?: AbortSignal): Promise<Ca> {
  return { ...authority, directory: await readDirectory(authority.url, signal), signal };
}

/** Signed requests to one CA with one key. Without an account URL, each request carries the key itself. */
export class Connection {
  readonly #signer: Signer;
  readonly #client: Client;

  constructor(
    readonly ca: Ca,
    readonly key: string,
    readonly accountUrl?: string,
  ) {
    const externalAccountBinding = ca.eab && { kid: ca.eab.kid, hmacKey: ca.eab.key };
    this.#client = new Client({ directoryUrl: ca.url, accountKey: key, externalAccountBinding });
    this.#signer = (this.#client as unknown as { http: Signer }).http;
    this.#signer.maxBadNonceRetries = 20;
    this.#signer.getDirectory = async () => ca.directory;
    // The library's own transport has no timeout, sleeps out a 429 of any length, and drops the CA's reason.
    this.#signer.request = async (url, method, { data } = {}) => {
      const reply = await send(url, method.toUpperCase(), data, ca.signal);
      if (method === "head" && reply.status >= 400) throw problemIn(reply);
      return reply;
    };
  }

  /** Without a payload this reads the resource (POST-as-GET). */
  async post(url: string, payload: object | null = null, bindAccount = false): Promise<Reply> {
    const options = { kid: this.accountUrl, includeExternalAccountBinding: bindAccount };
    const reply = await this.#signer.signedRequest(url, payload, options);
    if (reply.status >= 400) throw problemIn(reply);
    return reply;
  }

  async call(resource: Resource, payload: object, bindAccount = false): Promise<Reply> {
    return this.post(await this.#signer.getResourceUrl(resource), payload, bindAccount);
  }

  /** What the challenge's file or TXT record must hold. */
  answerTo(challenge: { type: string; token: string }): Promise<string> {
    return this.#client.getChallengeKeyAuthorization(
      challenge as Parameters<Client["getChallengeKeyAuthorization"]>[0],
    );
  }

  /** RFC 8555, section 7.3.5. The library's own call would go round the transport above. */
  async changeKey(key: string): Promise<void> {
    const url = await this.#signer.getResourceUrl("keyChange");
    const change = { account: this.accountUrl, oldKey: this.#signer.getJwk() };
    await this.post(url, new Connection(this.ca, key).#signer.createSignedBody(url, change));
  }
}
