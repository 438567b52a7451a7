import { codeOf, messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";

/** With workers, the main process is the first on a port and the others join it. */
export type Sharing = "first" | "join";

export interface ListenOptions {
  /** The option that sets this port, for messages. */
  option: string;
  /** Whether a site file asks for it, and no flag. */
  extra?: true;
  address: string | undefined;
  port: number | undefined;
  /** Used when `port` is unset: the first if it is permitted, else the second. */
  defaults?: [usual: number, unprivileged: number];
  sharing?: Sharing;
}

export interface Binding {
  address: string;
  port: number;
  /** Whether other processes may listen there too. */
  shared: boolean;
}

function onAllAddresses<Server>(bind: (address: string, port: number) => Server, port: number): Server {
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
export function listen<Server>(wanted: ListenOptions, open: (binding: Binding) => Server): Server {
  const { option, address, defaults, sharing } = wanted;
  const bind = (hostname: string, port: number): Server => {
    // Tried alone first: a shared port would silently split the traffic with another program that shares it.
    if (sharing === "first") Bun.listen({ hostname, port, socket: { data() {} } }).stop(true);
    return open({ address: hostname, port, shared: sharing !== undefined });
  };
  const port = wanted.port ?? defaults?.[0] ?? 0;
  try {
    return address ? bind(address, port) : onAllAddresses(bind, port);
  } catch (error) {
    const code = codeOf(error);
    if (code === "EACCES" && wanted.port === undefined && defaults) {
      log.warn(`not permitted to use port ${port}, so using ${defaults[1]}; "walnut service install" can use ${port}`);
      return listen({ ...wanted, port: defaults[1] }, open);
    }
    const remedy = wanted.extra ? "choose another" : `choose another with --${option}`;
    const advice: Record<string, string> = {
      EACCES: `not permitted to use port ${port}; run as root, or ${remedy}`,
      EADDRINUSE: `port ${port} is already in use; stop what uses it, or ${remedy}`,
      EADDRNOTAVAIL: `this machine has no address ${address}; correct --listen`,
    };
    throw new WalnutError("E_UNAVAILABLE", advice[code ?? ""] ?? `cannot listen on port ${port}: ${messageOf(error)}`);
  }
}
