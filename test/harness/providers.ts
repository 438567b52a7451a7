import { atEnd } from "./basics.ts";

/** Stands in for Twilio and Stripe, which cannot run here. It records each request and answers as their APIs do. */
export function startProviders() {
  const requests = [];
  const sessions = new Map();
  const byKey = new Map();

  function stripe({ method, path, form }) {
    if (path === "/v1/refunds")
      return { id: `re_${requests.length}`, status: "succeeded", amount: Number(form.amount ?? 0) };
    if (method === "GET") return sessions.get(path.split("/").pop());
    const id = `cs_test_${sessions.size}`;
    const metadata = Object.entries(form).flatMap(([name, value]) =>
      name.startsWith("metadata[") ? [[name.slice(9, -1), value]] : [],
    );
    sessions.set(id, {
      id,
      url: `https://checkout.example.test/${id}`,
      status: "open",
      payment_status: "unpaid",
      payment_intent: null,
      amount_total: form["line_items[0][price_data][unit_amount]"] * form["line_items[0][quantity]"],
      currency: form["line_items[0][price_data][currency]"],
      client_reference_id: form.client_reference_id ?? null,
      metadata: Object.fromEntries(metadata),
    });
    return sessions.get(id);
  }

  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const { method, headers } = request;
      const body = await request.text();
      const form = Object.fromEntries(new URLSearchParams(body));
      const seen = { method, path: new URL(request.url).pathname, headers: headers.toJSON(), form };
      requests.push(seen);
      const refuse = (status, error) => Response.json({ error }, { status });
      if (headers.get("authorization").includes("revoked")) {
        return refuse(401, { message: `Invalid API Key provided: ${headers.get("authorization")}` });
      }
      if (form.To === "+15005550001") return Response.json({ code: 21211, message: "Invalid 'To'" }, { status: 400 });
      if (seen.path.startsWith("/2010-04-01/")) return Response.json({ sid: "SM1", status: "queued" }, { status: 201 });
      const key = headers.get("idempotency-key");
      const earlier = byKey.get(key);
      if (earlier && earlier.body !== body) return refuse(400, { type: "idempotency_error", message: "Key reused" });
      const answer = earlier?.answer ?? stripe(seen);
      if (key) byKey.set(key, { body, answer });
      return answer ? Response.json(answer) : refuse(404, { message: "No such checkout.session" });
    },
  });
  atEnd(() => server.stop(true));
  return {
    port: server.port,
    url: server.url.origin,
    requests,
    pay: (id) =>
      Object.assign(sessions.get(id), { status: "complete", payment_status: "paid", payment_intent: `pi_${id}` }),
  };
}
