import { isIP } from "node:net";
import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { socketPath } from "../base/net/socket-path.ts";
import type { Upstream } from "../sites/content.ts";
import { type ReplyListener, ReplyParser } from "./reply-parser.ts";

const CONNECT_WITHIN = 10 * SECOND;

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
  #socket: Bun.Socket | undefined;
  #early: Buffer[] | undefined;
  #tunnel: Tunnel | undefined;
  #drained: (() => void) | undefined;
  readonly #parser = new ReplyParser({
    begin: () => void this.#userOrClose(),
    head: (head) => this.#userOrClose()?.head(head) ?? false,
    chunk: (bytes) => this.#userOrClose()?.chunk(bytes),
    end: () => this.#userOrClose()?.end(),
  });

  static async open(upstream: Upstream, within = CONNECT_WITHIN): Promise<Connection> {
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

  #connect(upstream: Upstream, ready: () => void, refuse: (error: Error) => void): Promise<unknown> {
    const tls = "tls" in upstream && upstream.tls;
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
        else if (!tls) ready();
      },
      handshake: (opened, _, error) => {
        if (opened.authorized) ready();
        else refuse(error ?? opened.getAuthorizationError() ?? new Error("its certificate is not for its name"));
      },
      data: (_, bytes) => {
        if (this.#tunnel) return this.#tunnel.data(bytes);
        if (this.#early) return void this.#early.push(bytes);
        const mistake = this.#userOrClose() && this.#parser.read(bytes);
        if (typeof mistake === "number") (this.#early as Buffer[] | undefined)?.push(bytes.subarray(mistake));
        if (typeof mistake !== "string") return this.user?.caughtUp();
        this.user?.failed(mistake);
        this.close();
      },
      drain: () => this.#drained?.(),
      close: (_, error) => lost(error),
      error: (_, error) => lost(error),
    };
    if ("unix" in upstream) return Bun.connect({ unix: socketPath(upstream.unix), socket });
    const { hostname, port } = upstream;
    return Bun.connect({ hostname, port, socket, tls: tls && (isIP(hostname) !== 0 || { serverName: hostname }) });
  }
}
