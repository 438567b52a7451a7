import { createSecureContext, type SecureContext, type Server } from "node:tls";
import { isIpAddress, wildcardFor } from "../base/net/hostname.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";
import type { Service } from "./port.ts";
import { tlsOptions } from "./tls-names.ts";

type Choose = (error: null, context?: SecureContext) => void;

/** The second server's certificates, by the name in a client's hello. */
export class SecureContexts {
  readonly #server: Server;
  readonly #fallback: KeyAndChain;
  readonly #service: Service;
  /** Those that the port had before this server are made at first use, so that a move with thousands is quick. */
  readonly #contexts = new WeakMap<KeyAndChain, SecureContext>();

  constructor(server: Server, fallback: KeyAndChain, service: Service) {
    this.#server = server;
    this.#fallback = fallback;
    this.#service = service;
    for (const [name, certificate] of service.certificates) if (isIpAddress(name)) this.set(name, certificate);
  }

  /** Throws if the key or chain is unusable. */
  set(name: string, certificate: KeyAndChain | undefined): void {
    // A client names no server when it connects to an address.
    if (isIpAddress(name)) this.#server.setSecureContext(tlsOptions(certificate ?? this.#fallback));
    else if (certificate) this.#contextOf(certificate);
  }

  /** With no context, the client is shown the fallback. */
  choose(servername: string, choose: Choose): void {
    const name = servername.toLowerCase();
    const { unknownName } = this.#service.hooks;
    const known = this.#find(name);
    if (known || unknownName.length === 0) choose(null, known);
    else void Promise.allSettled(unknownName.map((hook) => hook(name))).then(() => choose(null, this.#find(name)));
  }

  #find(name: string): SecureContext | undefined {
    const { certificates } = this.#service;
    const certificate = certificates.get(name) ?? certificates.get(wildcardFor(name));
    return certificate && this.#contextOf(certificate);
  }

  #contextOf(certificate: KeyAndChain): SecureContext {
    const context = this.#contexts.get(certificate) ?? createSecureContext(tlsOptions(certificate));
    this.#contexts.set(certificate, context);
    return context;
  }
}
