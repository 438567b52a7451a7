import { h2load, wrk } from "./load-tools.ts";
import { usageOf } from "./workbench.ts";

/** One kind of request to one server. */
export interface Target {
  pid: number;
  port: number;
  ca: string;
  host: string;
  path: string;
  headers?: Record<string, string>;
  /** What every reply must hold. */
  body: string;
}

export interface Shape {
  connections: number;
  /** Requests at once on each connection, which makes it HTTP/2. */
  streams?: number;
  /** A new connection, with a full handshake, for each request. */
  reconnect?: true;
}

export interface Round {
  requests: number;
  perSecond: number;
  p99Ms: number;
  cpuMicros: number;
  residentMb: number;
}

/** One request, with the certificate verified. */
export async function ask({ port, ca, host, path, headers, body }: Target): Promise<true> {
  const tls = { serverName: host, ca };
  const init = { tls, keepalive: false, headers: { host, "accept-encoding": "identity", ...headers } };
  const reply = await fetch(`https://127.0.0.1:${port}${path}`, init);
  const text = await reply.text();
  if (reply.status === 200 && text === body) return true;
  throw new Error(`${host}${path} gave a wrong reply: ${reply.status} ${text.slice(0, 200)}`);
}

/** Loads the target, and throws unless every reply was a success of the right size. */
export async function load(target: Target, shape: Shape, seconds: number): Promise<Round> {
  await ask(target);
  const before = usageOf(target.pid);
  // wrk takes less of its core, but has no HTTP/2, and resumes TLS sessions.
  const { bytes, failed, ...sent } = await (shape.streams || shape.reconnect ? h2load : wrk)(target, shape, seconds);
  const after = usageOf(target.pid);
  if (!(sent.requests > 0 && failed === 0 && bytes >= sent.requests * target.body.length))
    throw new Error(`${target.host}${target.path}: ${failed} of ${sent.requests} failed, and ${bytes} bytes came`);
  const cpuMicros = (1e6 * (after.cpuSeconds - before.cpuSeconds)) / sent.requests;
  return { ...sent, cpuMicros, residentMb: after.residentMb };
}
