import type { Authority } from "../config/acme-options.ts";
import { AcmeProblem } from "./problem.ts";
import { type Directory, problemIn, type Reply, readDirectory, unreachable, wire } from "./request.ts";

type Resource = "newAccount" | "newOrder" | "keyChange" | "revokeCert";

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
  constructor(
    readonly ca: Ca,
    readonly key: string,
    readonly accountUrl?: string,
  ) {}

  /** Without a payload this reads the resource (POST-as-GET). */
  async post(url: string, payload: object | null = null, bindAccount = false): Promise<Reply> {
    const { ca, key, accountUrl } = this;
    const request = { directory: ca.directory, key, accountUrl, eab: bindAccount ? ca.eab : undefined, url, payload };
    const reply = await wire.run("post", request, ca.signal).catch(unreachable(url));
    if (reply.status >= 400) throw problemIn(reply);
    return reply;
  }

  async call(resource: Resource, payload: object, bindAccount = false): Promise<Reply> {
    return this.post(this.#urlOf(resource), payload, bindAccount);
  }

  answerTo({ type, token }: { type: string; token: string }): Promise<string> {
    return wire.run("answer", { key: this.key, type, token });
  }

  async changeKey(to: string): Promise<void> {
    const url = this.#urlOf("keyChange");
    await this.post(url, await wire.run("keyChange", { url, account: this.accountUrl ?? "", from: this.key, to }));
  }

  #urlOf(resource: Resource): string {
    const url = this.ca.directory[resource];
    if (typeof url === "string") return url;
    throw new AcmeProblem("notOffered", `the CA offers no ${resource}`);
  }
}
