import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { wildcardFor } from "../base/net/hostname.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";

interface Listener {
  setCertificate(name: string, certificate: KeyAndChain | undefined): void;
  close(): void;
}

/** The ports that site files ask for. One that cannot be opened affects only its own sites. */
export class ExtraPorts {
  readonly #listen: (port: number) => Listener;
  readonly #listeners = new Map<number, Listener>();
  readonly #certificates = new Map<string, KeyAndChain | undefined>();
  #problems = new Map<number, string>();
  #hosts: ReadonlyMap<number, readonly string[]> = new Map();

  constructor(listen: (port: number) => Listener) {
    this.#listen = listen;
  }

  problemOf(port: number): string | undefined {
    return this.#problems.get(port);
  }

  /** Opens and closes ports, so that these are open for these hosts. */
  set(hosts: ReadonlyMap<number, readonly string[]>): void {
    const known = this.#problems;
    this.#hosts = hosts;
    this.#problems = new Map();
    for (const [port, { close }] of this.#listeners) if (!hosts.has(port) && this.#listeners.delete(port)) close();
    for (const [port, served] of hosts) {
      try {
        if (!this.#listeners.has(port)) this.#listeners.set(port, this.#listen(port));
        for (const host of served) this.#present(port, [host, wildcardFor(host)]);
      } catch (error) {
        this.#problems.set(port, messageOf(error));
        if (!known.has(port)) log.warn(`${served[0]}: ${messageOf(error)}`);
      }
    }
  }

  setCertificate(name: string, certificate: KeyAndChain | undefined): void {
    this.#certificates.set(name, certificate);
    for (const [port, served] of this.#hosts) {
      if (served.some((host) => host === name || wildcardFor(host) === name)) this.#present(port, [name]);
    }
    if (!certificate) this.#certificates.delete(name);
  }

  #present(port: number, names: string[]): void {
    for (const name of names) {
      if (this.#certificates.has(name)) this.#listeners.get(port)?.setCertificate(name, this.#certificates.get(name));
    }
  }
}
