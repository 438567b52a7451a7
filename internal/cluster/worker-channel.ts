import { SECOND, within } from "../base/clock.ts";
import type { Link, Peers, Topic } from "./peers.ts";

// A process that is stuck must not hold up the change that it is being told of.
const WAIT_FOR_RECEIPT = 10 * SECOND;

export type Message =
  { topic: Topic; id: number; data?: string } | { receipt: number } | { report: string; body: unknown };

/** One end of the channel between the main process and a worker. */
export class WorkerChannel {
  readonly #peers: Peers;
  readonly #send: (message: Message) => void;
  readonly #waiting = new Map<number, () => void>();
  readonly #unlink: () => void;
  #lastId = 0;

  constructor(peers: Peers, send: (message: Message) => void) {
    this.#peers = peers;
    this.#send = (message) => {
      try {
        send(message);
      } catch {
        // The other end is gone, and its exit is handled where it is noticed.
      }
    };
    this.#unlink = peers.add(this.link);
  }

  readonly link: Link = async (topic, data) => {
    const id = ++this.#lastId;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#waiting.set(id, resolve);
    this.#send({ topic, id, data });
    await within(WAIT_FOR_RECEIPT, promise);
    this.#waiting.delete(id);
  };

  report(report: string, body: unknown): void {
    this.#send({ report, body });
  }

  async receive(message: Message): Promise<void> {
    if ("receipt" in message) this.#waiting.get(message.receipt)?.();
    else if ("report" in message) this.#peers.reported(message.report, message.body);
    else {
      await this.#peers.hear(message.topic, this.link, message.data);
      this.#send({ receipt: message.id });
    }
  }

  close(): void {
    this.#unlink();
    for (const release of this.#waiting.values()) release();
  }
}
