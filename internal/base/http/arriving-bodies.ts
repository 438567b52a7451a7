// A body that is read whole is held until its last byte comes, and its sender decides when that is.
import { WalnutError } from "../errors.ts";
import { formatBytes } from "../text.ts";

interface ArrivingBody {
  client: string;
  drop(cause: WalnutError): void;
}

interface Client {
  bytes: number;
  /** With their sizes, the oldest first. */
  bodies: Map<ArrivingBody, number>;
}

/** Bounds the bytes of all unfinished bodies. Whoever holds the most gives way, so filling it keeps nobody else out. */
export class ArrivingBodies {
  readonly #limit: number;
  readonly #clients = new Map<string, Client>();
  #bytes = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** May drop any body, this one included. */
  hold(body: ArrivingBody, size: number): void {
    const client = this.#clients.getOrInsertComputed(body.client, () => ({ bytes: 0, bodies: new Map() }));
    const added = size - (client.bodies.get(body) ?? 0);
    client.bodies.set(body, size);
    client.bytes += added;
    this.#bytes += added;
    while (this.#bytes > this.#limit) this.#dropOne();
  }

  release(body: ArrivingBody): void {
    const client = this.#clients.get(body.client);
    const size = client?.bodies.get(body);
    if (!client || size === undefined) return;
    client.bodies.delete(body);
    client.bytes -= size;
    this.#bytes -= size;
    if (client.bodies.size === 0) this.#clients.delete(body.client);
  }

  #dropOne(): void {
    const { bodies } = this.#clients.values().reduce((most, client) => (client.bytes > most.bytes ? client : most));
    const [oldest] = bodies.keys();
    if (!oldest) return;
    this.release(oldest);
    const cause = `the bodies that are arriving at once have passed the limit of ${formatBytes(this.#limit)}`;
    oldest.drop(new WalnutError("E_UNAVAILABLE", `${cause}; send fewer at a time`));
  }
}
