import { codeOf, messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Server } from "./arrival.ts";

export interface Wish {
  /** The option that sets this port, for messages. */
  option: string;
  address: string | undefined;
  port: number | undefined;
  /** Used when `port` is unset: the first if it is permitted, else the second. */
  defaults?: [usual: number, unprivileged: number];
}

type Bind = (hostname: string, port: number) => Server;

function onAllAddresses(bind: Bind, port: number): Server {
  try {
    return bind("::", port);
  } catch (error) {
    if (codeOf(error) === "EACCES") throw error;
    // The kernel may have no IPv6. If the cause was another, this fails in the same way.
    const server = bind("0.0.0.0", port);
    log.warn(`port ${port} is open on IPv4 only`, { cause: messageOf(error) });
    return server;
  }
}

/** Binds a port, or throws one line that says what to do about it. */
export function listen(wish: Wish, bind: Bind): Server {
  const { option, address, defaults } = wish;
  const port = wish.port ?? defaults?.[0] ?? 0;
  try {
    return address ? bind(address, port) : onAllAddresses(bind, port);
  } catch (error) {
    const code = codeOf(error);
    if (code === "EACCES" && wish.port === undefined && defaults) {
      log.warn(`not permitted to use port ${port}, so using ${defaults[1]}; "walnut service install" can use ${port}`);
      return listen({ ...wish, port: defaults[1] }, bind);
    }
    const advice: Record<string, string> = {
      EACCES: `not permitted to use port ${port}; run as root, or choose another with --${option}`,
      EADDRINUSE: `port ${port} is already in use; stop what uses it, or choose another with --${option}`,
      EADDRNOTAVAIL: `this machine has no address ${address}; correct --listen`,
    };
    throw new WalnutError("E_UNAVAILABLE", advice[code ?? ""] ?? `cannot listen on port ${port}: ${messageOf(error)}`);
  }
}
