import { atEnd, freePort } from "./basics.ts";

/** An ACME error reply. */
export function problem(status, type, detail, headers = {}) {
  const body = JSON.stringify({ type: `urn:ietf:params:acme:error:${type}`, detail });
  return new Response(body, { status, headers: { "content-type": "application/problem+json", ...headers } });
}

/**
 * Stands in front of pebble, to inject faults and to add what it lacks. `intercept(call, forward)` may answer in its
 * place. A call is `{ step, path, payload, name }`, where `step` is the first part of the path, such as `order-plz`.
 */
export function startAcmeProxy(pebble) {
  const origin = `https://127.0.0.1:${freePort()}`;
  const proxy = {
    origin,
    url: `${origin}/dir`,
    upstream: pebble,
    calls: [],
    intercept: undefined,
    directory: {},
    meta: {},
  };
  proxy.ordersFor = (name) => proxy.calls.filter((call) => call.name === name);

  async function forward(request, path, body) {
    const headers = { ...request.headers.toJSON(), "accept-encoding": "identity" };
    const upstream = new URL(proxy.upstream.env.WALNUT_ACME_DIRECTORY).origin;
    const tls = { ca: proxy.upstream.identity.cert };
    const reply = await fetch(`${upstream}${path}`, { method: request.method, headers, body: body || undefined, tls });
    if (path !== "/dir") return new Response(await reply.bytes(), reply);
    const directory = await reply.json();
    return Response.json({ ...directory, ...proxy.directory, meta: { ...directory.meta, ...proxy.meta } });
  }

  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: new URL(origin).port,
    tls: pebble.identity,
    idleTimeout: 0,
    async fetch(request) {
      const [path, body] = [new URL(request.url).pathname, await request.text()];
      const payload = JSON.parse(Buffer.from(JSON.parse(body || "{}").payload ?? "", "base64url").toString() || "{}");
      const call = { step: path.split("/")[1], path, payload, name: payload.identifiers?.[0].value, at: Date.now() };
      proxy.calls.push(call);
      const pass = () => forward(request, path, body);
      return (await proxy.intercept?.(call, pass)) ?? pass();
    },
  });
  atEnd(() => void server.stop(true));
  return proxy;
}
