import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";

/** What changed in the store or on disk. News carries no data: whoever hears it reads the change from there. */
export type Topic = "reload" | "sites" | "certificates" | "jobs";

/** A way to some of the other processes. */
export type Link = (topic: Topic) => Promise<void>;

/** The other processes of this Walnut: workers on this machine, and machines on the same database. Often none. */
export class Peers {
  readonly #links = new Set<Link>();
  readonly #listeners: [Topic, () => unknown][] = [];

  /** Called for the news of other processes only. */
  on(topic: Topic, listener: () => unknown): void {
    this.#listeners.push([topic, listener]);
  }

  /** Never rejects. When it resolves, this machine's processes have acted and the other machines have been told. */
  announce(topic: Topic): Promise<void> {
    return this.#pass(topic);
  }

  /** Returns the function that removes the link. */
  add(link: Link): () => void {
    this.#links.add(link);
    return () => this.#links.delete(link);
  }

  /** Acts on news that came by `from`, and passes it on by the other links. */
  async hear(topic: Topic, from: Link): Promise<void> {
    const listeners = this.#listeners.filter(([wanted]) => wanted === topic);
    await Promise.all([this.#pass(topic, from), ...listeners.map(([, listener]) => attempt(topic, listener))]);
  }

  /** For when news may have been lost. */
  async hearAll(from: Link): Promise<void> {
    for (const topic of new Set(this.#listeners.map(([topic]) => topic))) await this.hear(topic, from);
  }

  async #pass(topic: Topic, except?: Link): Promise<void> {
    await Promise.all([...this.#links].map((link) => link !== except && attempt(topic, () => link(topic))));
  }
}

async function attempt(topic: Topic, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    log.warn("a change did not reach every process", { topic, cause: messageOf(error) });
  }
}
