import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { socketPath } from "../base/net/socket-path.ts";
import type { Upstream } from "../sites/content.ts";
import { type ReplyListener, ReplyParser } from "./reply-parser.ts";
import { distrust, tlsOptionsFor } from "./upstream-tls.ts";

export interface ConnectionUser extends ReplyListener {
  /** After everything that one read held has been told. */
  caughtUp(): void;
  failed(cause: string): void;
}

interface Tunnel {
  data(bytes: Buffer): void;
  end(): void;
}

/**
 * One HTTP/1.1 connection to an upstream, used by one request at a time.
 * fetch will not do: it adds headers of its own, and queues every request past 256 open ones.
 */
export class Connection {
  user: ConnectionUser | undefined;
  closed = false;
  /** When its last request ended. Zero until then. */
  idleSince = 0;
  /** Whether the upstream may take every request on it for one person's. */
  signedIn = false;
  #socket: Bun.Socket | undefined;
  #early: Buffer[] | undefined;
  #tunnel: Tunnel | undefined;
  #drained: (() => void) | undefined;
  readonly #parser = new ReplyParser({
    begin: () => void this.#userOrClose(),
    head: (head) => this.#userOrClose()?.head(head) ?? false,
    chunk: (bytes) => this.#userOrClose()?.chunk(bytes),
    end: (trailers) => this.#userOrClose()?.end(trailers),
  });

  static async open(upstream: Upstream, within: number): Promise<Connection> {
    const connection = new Connection();
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const timer = setTimeout(() => reject(new Error(`no connection in ${within / SECOND} s`)), within);
    try {
      connection.#connect(upstream, resolve, reject).catch(reject);
      await promise;
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Whether it was used before, and has brought nothing for its present user. */
  get mayBeStale(): boolean {
    return this.idleSince > 0 && !this.#parser.hasBegun;
  }

  lendTo(user: ConnectionUser): void {
    this.user = user;
    this.#parser.expectReply();
  }

  /** Gives a promise only if the upstream cannot take it all at once. */
  write(bytes: Uint8Array): Promise<void> | undefined {
    const written = this.closed ? -1 : (this.#socket?.write(bytes) ?? -1);
    if (written < 0 || written === bytes.length) return undefined;
    return new Promise<void>((resolve) => {
      this.#drained = resolve;
    }).then(() => this.write(bytes.subarray(written)));
  }

  /** From here on, what comes is kept for the tunnel. */
  leaveHttp(): void {
    this.user = undefined;
    this.#early = [];
  }

  openTunnel(tunnel: Tunnel): void {
    this.#tunnel = tunnel;
    for (const bytes of this.#early?.splice(0) ?? []) tunnel.data(bytes);
    if (this.closed) tunnel.end();
  }

  shutdown(): void {
    this.#socket?.shutdown();
  }

  /** Unlike `close`, it lets what has been written arrive. */
  end(): void {
    this.closed = true;
    this.#socket?.resume();
    this.#socket?.end();
    this.#drained?.();
  }

  pause(): void {
    this.#socket?.pause();
  }

  resume(): void {
    this.#socket?.resume();
  }

  close(): void {
    this.user = undefined;
    this.closed = true;
    this.#socket?.terminate();
    this.#drained?.();
  }

  /** Bytes that nobody asked for would be taken for the next client's reply. */
  #userOrClose(): ConnectionUser | undefined {
    if (!this.user && !this.#early) this.close();
    return this.user;
  }

  #take(bytes: Buffer): void {
    if (this.#tunnel) return void this.#tunnel.data(bytes);
    const rest = this.#early ? bytes : this.#userOrClose() && this.#parser.read(bytes);
    if (typeof rest === "string") {
      this.user?.failed(rest);
      this.close();
    } else if (this.#early && rest) this.#early.push(rest);
    else if (rest) this.close();
    else this.user?.caughtUp();
  }

  #connect(upstream: Upstream, ready: () => void, refuse: (error: Error) => void): Promise<unknown> {
    const secure = "scheme" in upstream && upstream.scheme === "https" ? upstream : undefined;
    const lost = (error?: Error): void => {
      this.closed = true;
      this.#tunnel?.end();
      if (!error && !this.#early) this.#parser.finish();
      const cause = error ? messageOf(error) : "it closed the connection";
      refuse(error ?? new Error(cause));
      this.user?.failed(cause);
      this.#drained?.();
    };
    const socket: Bun.SocketHandler<undefined> = {
      open: (opened) => {
        this.#socket = opened;
        opened.setNoDelay(true);
        if (this.closed) opened.terminate();
        else if (!secure) ready();
      },
      handshake: (opened, _, error) => {
        const objection = secure && distrust(opened, secure, error);
        if (objection) refuse(new Error(objection));
        else ready();
      },
      data: (_, bytes) => this.#take(bytes),
      drain: () => this.#drained?.(),
      close: (_, error) => lost(error),
      error: (_, error) => lost(error),
    };
    if ("unix" in upstream) return Bun.connect({ unix: socketPath(upstream.unix), socket });
    const { hostname, port } = upstream;
    return Bun.connect({ hostname, port, socket, tls: secure && tlsOptionsFor(secure) });
  }
}
