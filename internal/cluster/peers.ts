import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";

/** What changed in the store or on disk, where the receiver reads it. Only `channels` and `rate-counts` carry data. */
export type Topic =
  | "reload"
  | "sites"
  | "certificates"
  | "challenges"
  | "on-demand"
  | "packages"
  | "jobs"
  | "tokens"
  | "channels"
  | "rate-counts"
  | typeof SECOND_SERVER;

/** This one is an order, and holds until the next start: a worker that starts later is told too. */
export const SECOND_SERVER = "second-server";

type Listener = (data: string | undefined) => unknown;

/** A way to some of the other processes. */
export type Link = (topic: Topic, data?: string) => Promise<void>;

/** The other processes of this Walnut: workers on this machine, and machines on the same database. Often none. */
export class Peers {
  readonly #links = new Set<Link>();
  readonly #listeners: [Topic, Listener][] = [];
  readonly #readers = new Map<string, (body: never) => void>();

  #onSecondServer = false;

  /** In a worker: hands the main process something for its dashboard, such as a line of the log. */
  report: (kind: string, body: unknown) => void = () => {};

  /** Whether this process has given or heard that order. */
  get onSecondServer(): boolean {
    return this.#onSecondServer;
  }

  get isAlone(): boolean {
    return this.#links.size === 0;
  }

  onReport<Body>(kind: string, reader: (body: Body) => void): void {
    this.#readers.set(kind, reader);
  }

  reported(kind: string, body: unknown): void {
    this.#readers.get(kind)?.(body as never);
  }

  /** Called for notifications from other processes only. A catch-up brings no data. */
  on(topic: Topic, listener: Listener): void {
    this.#listeners.push([topic, listener]);
  }

  /** Never rejects. When it resolves, this machine's processes have acted and the other machines have been told. */
  announce(topic: Topic, data?: string): Promise<void> {
    return this.#pass(topic, data);
  }

  /** Returns the function that removes the link. */
  add(link: Link): () => void {
    this.#links.add(link);
    if (this.#onSecondServer) void attempt(SECOND_SERVER, () => link(SECOND_SERVER));
    return () => this.#links.delete(link);
  }

  /** Acts on a notification that came by `from`, and passes it on by the other links. */
  async hear(topic: Topic, from: Link, data?: string): Promise<void> {
    await Promise.all([this.#pass(topic, data, from), this.#act(topic, data)]);
  }

  /** For when notifications by `from` may have been lost. Without `from`, only this process missed it. */
  async catchUp(from?: Link): Promise<void> {
    for (const topic of new Set(this.#listeners.map(([topic]) => topic)))
      if (topic !== SECOND_SERVER) await (from ? this.hear(topic, from) : this.#act(topic));
  }

  async #act(topic: Topic, data?: string): Promise<void> {
    await Promise.all(
      this.#listeners.map(([wanted, listener]) => wanted === topic && attempt(topic, () => listener(data))),
    );
  }

  async #pass(topic: Topic, data: string | undefined, except?: Link): Promise<void> {
    this.#onSecondServer ||= topic === SECOND_SERVER;
    await Promise.all([...this.#links].map((link) => link !== except && attempt(topic, () => link(topic, data))));
  }
}

async function attempt(topic: Topic, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    log.warn("a change did not reach every process", { topic, cause: messageOf(error) });
  }
}
