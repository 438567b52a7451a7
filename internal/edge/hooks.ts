import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import type { Answer, Visit } from "../base/http/visit.ts";

/** Where a connection came in. */
export interface Entry {
  encrypted: boolean;
  extraPort: number | undefined;
  /** Whether it was handed to `Edge.inject`, and not accepted here. */
  injected: boolean;
  /** Stops counting it against its client's `connection-limit`. */
  exempt(): void;
}

/** Where a feature can step in on the second server. Each list is asked in order. */
export class Hooks {
  /** Gets each connection unread, before TLS. It keeps the socket, or calls `pass`; until then the deadline is its own. */
  readonly connection: ((socket: Socket, entry: Entry, pass: () => void) => void)[] = [];
  /** May choose a protocol other than HTTP. That connection ends with its handshake. */
  readonly alpn: ((socket: TLSSocket, servername: string, protocols: string[]) => string | undefined)[] = [];
  /** Holds the handshake for a name that has no certificate. One that is set meanwhile is used. */
  readonly unknownName: ((servername: string) => Promise<void>)[] = [];
  /** May answer a request for an upgrade, at any host, in the router's place. */
  readonly upgrade: ((visit: Visit) => Answer | undefined)[] = [];
}
