// What real CAs do and pebble does not, played in front of it.
import { afterEach, beforeAll, describe, expect, test } from "bun:test";
import { problem } from "../harness/acme-proxy.ts";
import { lacks, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { fakeClock } from "../harness/fake-clock.ts";

const NAME = "shop.example.com";
const EAB = { kid: "kid-1", key: Buffer.alloc(32, 7).toString("base64url") };

/** The reply, with its JSON changed. */
async function edited(pending, edit, headers = {}) {
  const reply = await pending;
  const body = await reply.json();
  edit(body);
  return Response.json(body, { status: reply.status, headers: { ...reply.headers.toJSON(), ...headers } });
}

describe.skipIf(lacks("pebble", "faketime"))("a CA that behaves as a real one does", () => {
  let walnut, proxy, pebble;
  const failed = [];
  const options = () => ({ "acme-directory": [{ url: proxy.url, eab: EAB }] });
  const applications = () => proxy.calls.filter(({ step }) => step === "sign-me-up").map(({ payload }) => payload);

  /** Leaves each challenge unvalidated, and shows this error on the ones that were begun. */
  function failValidations(error, status) {
    const [types, begun] = [new Map(), new Set()];
    proxy.intercept = ({ step, path }, forward) => {
      if (step === "chalZ") return Response.json({ status: begun.add(path) && status });
      if (step !== "authZ") return undefined;
      return edited(forward(), (authorization) => {
        for (const challenge of authorization.challenges ?? []) {
          const { pathname } = new URL(challenge.url);
          types.set(pathname, challenge.type);
          if (!begun.has(pathname)) continue;
          Object.assign(challenge, { status, error });
          if (status === "invalid") authorization.status = status;
        }
      });
    };
    return () => [...begun].map((path) => types.get(path));
  }

  /** Adds a site, and waits for the cause of its failure. */
  async function failureOf(name) {
    failed.push(name);
    walnut.addSites(name);
    const { detail } = await walnut.reaches(name, "failed");
    return detail;
  }

  beforeAll(async () => {
    const config = { externalAccountBindingRequired: true, externalAccountMACKeys: { [EAB.kid]: EAB.key } };
    walnut = await CertifiedWalnut.create({ pebble: { config }, email: "me@bücher.example" });
    ({ proxy, pebble } = walnut);
    delete walnut.env.WALNUT_ACME_DIRECTORY;
    walnut.write({ "walnut.yml": JSON.stringify(options()) });
    await walnut.start();
  });
  afterEach(async () => {
    proxy.intercept = undefined;
    // A name that still fails would be retried during a later test, and meet the fault that is meant for another.
    for (const name of failed.splice(0)) if ((await walnut.statusOf(name)).state !== "ready") await walnut.renew(name);
  });

  test("after a registration that got a 504, a look-up carries the contact, in ASCII, and the binding", async () => {
    proxy.intercept = async ({ step, payload }, forward) => {
      if (step !== "sign-me-up") return undefined;
      if (!payload.contact || !payload.externalAccountBinding) return problem(400, "externalAccountRequired", "bind");
      const reply = await forward();
      return applications().length === 1 ? new Response("", { status: 504 }) : reply;
    };
    walnut.addSites(NAME);
    await walnut.reaches(NAME, "ready");
    const contact = ["mailto:me@xn--bcher-kva.example"];
    expect(applications()).toMatchObject([{ contact }, { contact, onlyReturnExisting: true }]);
  });

  test("where no look-up works, a rollover and a revocation use the account's stored URL", async () => {
    proxy.intercept = ({ step }) => (step === "sign-me-up" ? problem(400, "malformed", "no look-ups") : undefined);
    const { serialNumber } = await walnut.served(NAME);
    expect(await walnut.change("/account/rollover")).toMatchObject({ status: "valid" });
    await walnut.change(`/certificates/${NAME}/revoke`);
    expect((await (await pebble.manage(`/cert-status-by-serial/${serialNumber}`)).json()).Status).toBe("Revoked");
  });

  test("an error on a challenge that stays pending is told in the CA's words, after the next kind", async () => {
    const error = { type: "urn:ietf:params:acme:error:connection", detail: "could not connect" };
    const begun = failValidations(error, "pending");
    expect(await failureOf("pending.example.com")).toStartWith("the CA could not validate the name: could not connect");
    expect(begun().slice(0, 2)).toEqual(["http-01", "tls-alpn-01"]);
  });

  test("when every kind of challenge fails each cause is told, and `cert renew` begins again with the first", async () => {
    const name = "next.example.com";
    await walnut.configure({ ...options(), dns: { provider: "exec", command: "echo out of order >&2; false" } });
    failValidations({ type: "urn:ietf:params:acme:error:connection", detail: "could not connect" }, "invalid");
    expect(await failureOf(name)).toMatch(/could not connect.*out of order/);
    proxy.intercept = undefined;
    expect((await walnut.renew(name)).challenge).toBe("http-01");
    await walnut.configure(options());
  });

  test("a 503 while the CA validates does not take the answer down", async () => {
    const name = "patient.example.com";
    let [token, begin, answered] = [];
    let refusals = 0;
    proxy.intercept = async ({ step }, forward) => {
      if (step === "chalZ" && !begin) {
        begin = forward;
        return Response.json({ status: "processing" });
      }
      if (step !== "authZ" || answered) return undefined;
      if (!begin) return edited(forward(), ({ challenges }) => (token = challenges?.find(isHttp).token));
      if (refusals++ === 0) return problem(503, "serverInternal", "busy validating");
      answered = (await walnut.fetch(`http://${name}/.well-known/acme-challenge/${token}`)).status;
      await begin();
    };
    const isHttp = ({ type }) => type === "http-01";
    walnut.addSites(name);
    await walnut.reaches(name, "ready");
    expect([answered, walnut.output.includes("busy validating")]).toEqual([200, false]);
  });

  test.each([
    ["while Walnut still waits for it", "waiting.example.com", {}],
    ["once Walnut has given up waiting", "stuck.example.com", { "retry-after": "86400" }],
  ])("`cert renew` leaves an order that stays processing, %s", async (_, name, headers) => {
    let stuck;
    let polls = 0;
    proxy.intercept = async (call, forward) => {
      if (call.name === name && !stuck) {
        const reply = await forward();
        stuck = reply.headers.get("location").split("/").at(-1);
        return reply;
      }
      if (!call.path.endsWith(`/${stuck}`)) return undefined;
      const hold = (order) => {
        if (!["processing", "valid"].includes(order.status)) return;
        Object.assign(order, { status: "processing", certificate: undefined });
        polls++;
      };
      return edited(forward(), hold, headers);
    };
    walnut.addSites(name);
    await until(() => polls >= 2);
    expect((await walnut.renew(name)).state).toBe("ready");
    expect(proxy.ordersFor(name)).toHaveLength(2);
  });

  test("name servers that fail a question for CAA are named, and no other challenge is spent on it", async () => {
    const detail = "DNS problem: SERVFAIL looking up CAA for example.com";
    const begun = failValidations({ type: "urn:ietf:params:acme:error:dns", detail }, "invalid");
    const said = await failureOf("caa.example.com");
    expect(said).toContain("must answer a question for CAA");
    expect(said).not.toContain("port 80");
    expect(new Set(begun())).toEqual(new Set(["http-01"]));
  });

  test("a paused account shows its whole link, which stays out of the log", async () => {
    const link = `https://portal.ca.test/sfe/v1/unpause?jwt=${"t0ken".repeat(160)}`;
    const words = `Your account is temporarily prevented from requesting certificates. Please visit: ${link}`;
    proxy.intercept = ({ name }) => (name ? problem(429, "rateLimited", words) : undefined);
    expect(await failureOf("paused.example.com")).toContain(`${link}; waiting does not end this pause`);
    await walnut.logged("has the link");
    expect(walnut.output).not.toContain("t0ken");
  });

  test("an IP address is ordered under the profile that admits one", async () => {
    await walnut.stop();
    proxy.meta = { profiles: { classic: "", shortlived: "" } };
    walnut.env.WALNUT_TLS = "acme";
    walnut.addSites("127.0.0.1");
    await walnut.start();
    await walnut.reaches("127.0.0.1", "ready");
    await walnut.reaches("example.test", "ready");
    const profiles = ["127.0.0.1", NAME].map((name) => proxy.ordersFor(name).at(-1).payload.profile);
    expect(profiles).toEqual(["shortlived", undefined]);
  });

  test("of 55 names under one domain Walnut's own are ordered first, and `doctor` warns of the limit", async () => {
    await walnut.stop();
    const hosts = Array.from({ length: 12 }, (_, number) => `s${number}.example.org`);
    const files = Object.fromEntries(hosts.map((host) => [`sites/${host}.yml`, "apis: { notes@example.org: }"]));
    const busy = await CertifiedWalnut.create({ files, domain: "example.org" });
    const own = ["example.org", "cloud.example.org", "api.cloud.example.org"];
    const limit = () => problem(429, "rateLimited", "too many certificates", { "retry-after": "12000" });
    busy.proxy.intercept = ({ name }) => (name && !own.includes(name) ? limit() : undefined);
    await busy.start();
    for (const name of own) await busy.reaches(name, "ready");
    const ordered = busy.proxy.calls.flatMap(({ name }) => name ?? []);
    expect(ordered.slice(0, 20)).toEqual(expect.arrayContaining(own));
    expect(await busy.admin("/doctor")).toContainEqual(
      expect.objectContaining({ status: "warn", detail: expect.stringContaining("example.org takes 55 new") }),
    );
    await busy.stop();
  });

  test("a clock that is 120 days behind is named as the cause, by `doctor` too", async () => {
    // With no certificate from a CA, Walnut has nothing else to tell the time by.
    const fresh = await CertifiedWalnut.create();
    fakeClock(fresh)("-120d");
    fresh.addSites(NAME);
    await fresh.start();
    const { detail } = await fresh.reaches(NAME, "failed");
    expect(detail).toContain("set this machine's clock");
    expect(detail).not.toContain("network");
    expect((await fresh.admin("/doctor")).find(({ check }) => check === "clock").status).toBe("fail");
  });
});
