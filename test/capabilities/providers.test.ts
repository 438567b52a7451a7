import { beforeAll, describe, expect, test } from "bun:test";
import Stripe from "stripe";
import twilio from "twilio";
import { PROBE, probeAt } from "../harness/probe.ts";
import { startProviders } from "../harness/providers.ts";
import { selfSigned } from "../harness/self-signed.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut } from "../harness/walnut.ts";

const providers = startProviders();
const last = () => providers.requests.at(-1);

const accounts = (account, key) => `
tel: { account: ${account}, token: token-of-${account}, from: +15550100000, url: "${providers.url}" }
payments: { key: ${key}, url: "${providers.url}" }
`;
const GRANT = "apis:\n  probe@example.test:\n    allow: [email, tel, payments]\n";
const ORDER = {
  items: [{ name: "Tea & [cake]", amount: 450, quantity: 2 }],
  currency: "EUR",
  successUrl: "https://example.test/ok",
};
const INPUTS = {
  "email.send": { to: "a@example.test", subject: "x" },
  "tel.sms": { to: "+15550100199", text: "x" },
  "payments.checkout": ORDER,
};

const SERVICE = `MG${"0a".repeat(16)}`;
const SENDERS = [
  ["My Shop", { from: "My Shop" }],
  ["894546", { from: "894546" }],
  [SERVICE, { messagingServiceSid: SERVICE }],
  ["whatsapp:+15550100000", { from: "whatsapp:+15550100000", to: "whatsapp:+15550100199" }],
];

let walnut, serverMail, siteMail, certificate;
const on = (site, packageId) => (method, input) =>
  probeAt(walnut, site, packageId)(`return env.${method}(input)`, input);
const [own, other, tight] = [on("example.test"), on("other.test"), on("tight.test")];

beforeAll(async () => {
  serverMail = await startSmtp();
  siteMail = await startSmtp({
    allowInsecureAuth: true,
    authOptional: false,
    onAuth: ({ password }, _, done) => done(password === "smtp-password" ? null : new Error("wrong"), { user: 1 }),
    onRcptTo: ({ address }, _, done) => done(address.startsWith("nobody@") ? new Error("no such user") : undefined),
  });
  certificate = await selfSigned("IP:127.0.0.1");
  walnut = await readyWalnut({
    env: { WALNUT_CA_FILE: certificate.path },
    files: {
      "walnut.yml": serverMail.yaml,
      "packages/rest/probe@example.test/index.js": PROBE,
      "packages/rest/second@example.test/index.js": PROBE,
      "sites/example.test.yml": `mail: { url: "secret:smtp", from: "Shop <shop@example.test>" }
${accounts("ACown", "secret:stripe")}${GRANT}  second@example.test: { allow: payments }`,
      "sites/other.test.yml": `${accounts("ACother", "sk_test_shared")}${GRANT}  second@example.test:`,
      ...Object.fromEntries(
        SENDERS.map(([from], index) => [
          `sites/from${index}.test.yml`,
          accounts("ACown", "sk_test_shared").replace("+15550100000", from) + GRANT,
        ]),
      ),
      "sites/bare.test.yml": GRANT,
      "sites/tls.test.yml": `mail: { url: "secret:tls", from: a@example.test }\n${GRANT}`,
      "sites/tight.test.yml": `${accounts("ACtight", "sk_test_revoked")}${GRANT}
    email: { quota: 3 }
    tel: { quota: 2, to: [+44] }
    payments: { quota: 1 }`,
    },
  });
  await walnut.ok(["secret", "set", "smtp"], { stdin: siteMail.url.replace("//", "//shop:smtp-password@") });
  await walnut.ok(["secret", "set", "stripe"], { stdin: "sk_test_shared\n" });
  await walnut.ok(["secret", "set", "tls"], { stdin: serverMail.url });
  await walnut.certified("api.example.test", "api.tls.test");
});

test.each(Object.entries(INPUTS))("%s is refused without its grant", async (method, input) => {
  expect((await on("other.test", "second@example.test")(method, input)).error).toBe("E_NOT_GRANTED");
  expect([providers.requests, serverMail.messages]).toEqual([[], []]);
});

test.each(["tel.sms", "payments.checkout"])("%s does not borrow another site's account", async (method) => {
  const message = expect.stringContaining("sites/bare.test.yml");
  expect(await on("bare.test")(method, INPUTS[method])).toEqual({ error: "E_NOT_CONFIGURED", message });
});

describe("email", () => {
  test("goes out on the site's account, with attachments and hidden bcc", async () => {
    const { value } = await probeAt(
      walnut,
      "example.test",
    )(`return env.email.send({
      to: "Doe, Ada <ada@example.test>", cc: ["nobody@example.test"], bcc: "boss@example.test", replyTo: "help@example.test",
      subject: "Hi\\r\\nBcc: thief@example.test", text: "plain", html: "<b>rich</b>",
      attachments: [{ name: "a.png", content: new Uint8Array([0, 255, 1]) }] })`);
    const { from, to, raw } = await siteMail.take("ada@example.test");
    expect([from, to]).toEqual(["shop@example.test", ["ada@example.test", "boss@example.test"]]);
    expect(value.rejected).toEqual(["nobody@example.test"]);
    const lines = [
      `Message-ID: ${value.id}`,
      "Subject: Hi Bcc: thief",
      "Reply-To: help@",
      "<b>rich</b>",
      "image/png",
      "AP8B",
    ];
    for (const line of lines) expect(raw).toContain(line);
    expect(raw).not.toContain("boss@");
  });

  test("speaks TLS and STARTTLS, checks the certificate, and can insist on them", async () => {
    const logins = [];
    async function sendBy(scheme, query, options) {
      const onAuth = ({ password }, { secure }, done) => done(null, { user: logins.push([password, secure]) });
      const { url } = await startSmtp({ disabledCommands: [], allowInsecureAuth: true, onAuth, ...options });
      await walnut.ok(["secret", "set", "tls"], { stdin: url.replace("smtp://", `${scheme}://a:p%40%2F@`) + query });
      return (await on("tls.test")("email.send", INPUTS["email.send"])).error;
    }
    const { key, cert } = certificate;
    expect(await sendBy("smtps", "", { key, cert, secure: true })).toBeUndefined();
    expect(await sendBy("smtp", "", { key, cert })).toBeUndefined();
    expect(await sendBy("smtp", "", await selfSigned("IP:127.0.0.1"))).toBe("E_UPSTREAM");
    expect(await sendBy("smtp", "?requireTLS=true", { disabledCommands: ["STARTTLS"] })).toBe("E_UPSTREAM");
    expect(logins).toEqual(Array(2).fill(["p@/", true]));
  });

  test("falls back to walnut.yml, never to another site", async () => {
    await other("email.send", { to: "bob@example.test", subject: "x" });
    expect((await serverMail.take("bob@example.test")).from).toBe("walnut@example.test");
    expect(siteMail.messages).toEqual([]);
  });

  test.each([
    [{ from: "ceo@example.test" }, 'unknown key "from"'],
    [{ to: "a@example.test, b@example.test" }, "one email address"],
    [{ to: "a@example.test\r\nRCPT TO:<b@example.test>" }, "one line"],
    [{ to: [] }, "from 1 to 50 recipients"],
    [{ bcc: Array(50).fill("a@example.test") }, "from 1 to 50 recipients"],
    [{ text: { path: "walnut.db" } }, "text must be text"],
    [{ attachments: [{ name: "a", path: "walnut.db" }] }, "content must be"],
  ])("refuses bad message %#", async (change, words) => {
    const message = expect.stringContaining(words);
    expect(await own("email.send", { ...INPUTS["email.send"], ...change })).toEqual({ error: "E_INVALID", message });
  });

  test("refuses a message past the size limit, and reports a server's refusal", async () => {
    const large = 'return env.email.send({ ...input, text: "x".repeat(11 << 20) })';
    expect((await probeAt(walnut, "example.test")(large, INPUTS["email.send"])).error).toBe("E_TOO_LARGE");
    expect((await own("email.send", { to: "nobody@example.test", subject: "x" })).error).toBe("E_UPSTREAM");
  });

  test("counts recipients against the quota, and a refusal costs nothing", async () => {
    const outcomes = [];
    for (const count of [2, 2, 1, 1]) {
      const to = Array.from({ length: count }, (_, index) => `u${index}@example.test`);
      outcomes.push((await tight("email.send", { to, subject: "x" })).error);
    }
    expect(outcomes).toEqual([undefined, "E_QUOTA", undefined, "E_QUOTA"]);
    expect(serverMail.messages).toHaveLength(2);
  });
});

/** What of a request the provider acts on. */
function essence({ method, path, form, headers }) {
  const type = method === "POST" ? headers["content-type"].split(";")[0] : undefined;
  return { method, path, form, type, authorization: headers.authorization, version: headers["stripe-version"] };
}

async function expectSameRequest(ours, theirs) {
  const outcome = await ours();
  expect(outcome.message).toBeUndefined();
  const sent = last();
  await theirs();
  expect(last()).not.toBe(sent);
  expect(essence(sent)).toEqual(essence(last()));
  return outcome.value;
}

describe("tel", () => {
  const sdk = twilio("ACown", "token-of-ACown");
  sdk.api.baseUrl = providers.url;
  const ends = { to: "+15550100199", from: "+15550100000" };
  const url = "https://example.test/a?b=c&d";

  test("an SMS is the request that Twilio's SDK sends", async () => {
    const sent = await expectSameRequest(
      () => own("tel.sms", { to: "+1 (555) 010-0199", text: "é & To=+1\n🙂", statusUrl: url }),
      () => sdk.messages.create({ ...ends, body: "é & To=+1\n🙂", statusCallback: url }),
    );
    expect(sent).toEqual({ id: "SM1", status: "queued" });
  });

  test.each(SENDERS.map((sender, index) => [...sender, on(`from${index}.test`)]))(
    "%s may send, but not call",
    async (_, fields, site) => {
      await expectSameRequest(
        () => site("tel.sms", { to: ends.to, text: "x" }),
        () => sdk.messages.create({ to: ends.to, body: "x", ...fields }),
      );
      expect((await site("tel.call", { to: ends.to, say: "x" })).error).toBe("E_NOT_CONFIGURED");
    },
  );

  test("a call is the SDK's request too, and spoken text stays text", async () => {
    await expectSameRequest(
      () => own("tel.call", { to: ends.to, url }),
      () => sdk.calls.create({ ...ends, url }),
    );
    await expectSameRequest(
      () => own("tel.call", { to: ends.to, say: "</Say><Dial>1&2" }),
      () => sdk.calls.create({ ...ends, twiml: "<Response><Say>&lt;/Say&gt;&lt;Dial&gt;1&amp;2</Say></Response>" }),
    );
  });

  test("each site uses its own account", async () => {
    await other("tel.sms", INPUTS["tel.sms"]);
    expect(last().path).toContain("/ACother/");
    expect((await other("tel.sms", { ...INPUTS["tel.sms"], account: "ACown" })).error).toBe("E_INVALID");
  });

  test("names what is wrong", async () => {
    expect((await own("tel.sms", { to: "5550100199", text: "x" })).message).toContain("country code");
    expect((await own("tel.call", { to: ends.to })).message).toContain("exactly one of");
    expect((await own("tel.sms", { to: "+15005550001", text: "x" })).message).toBe("Twilio answered: Invalid 'To'");
  });

  test("keeps to the grant's prefixes and quota, even when calls race", async () => {
    const to = "+447700900123";
    expect((await tight("tel.sms", INPUTS["tel.sms"])).error).toBe("E_NOT_GRANTED");
    expect((await tight("tel.call", { to, twiml: "<Response><Dial>+1555</Dial></Response>" })).error).toBe(
      "E_NOT_GRANTED",
    );
    const outcomes = await Promise.all([1, 2, 3, 4].map(() => tight("tel.sms", { to, text: "x" })));
    expect(outcomes.map(({ error = "sent" }) => error).sort()).toEqual(["E_QUOTA", "E_QUOTA", "sent", "sent"]);
  });
});

describe("payments", () => {
  const sdk = new Stripe("sk_test_shared", { host: "127.0.0.1", port: providers.port, protocol: "http" });

  test("a checkout, a look-up and a refund are the requests that Stripe's SDK sends", async () => {
    const details = {
      cancelUrl: "https://example.test/no",
      email: "a@example.test",
      reference: "7",
      metadata: { a: "b=c" },
    };
    const { id, ...checkout } = await expectSameRequest(
      () => own("payments.checkout", { ...ORDER, ...details }),
      () =>
        sdk.checkout.sessions.create({
          mode: "payment",
          line_items: [
            { price_data: { currency: "eur", unit_amount: 450, product_data: { name: "Tea & [cake]" } }, quantity: 2 },
          ],
          success_url: ORDER.successUrl,
          cancel_url: details.cancelUrl,
          customer_email: details.email,
          client_reference_id: "7",
          metadata: { a: "b=c", walnut_owner: "example.test probe@example.test" },
        }),
    );
    const url = `https://checkout.example.test/${id}`;
    expect(checkout).toEqual({
      url,
      status: "open",
      paid: false,
      amount: 900,
      currency: "eur",
      reference: "7",
      metadata: { a: "b=c" },
    });
    expect((await own("payments.refund", { checkout: id })).error).toBe("E_CONFLICT");
    providers.pay(id);
    const found = await expectSameRequest(
      () => own("payments.get", id),
      () => sdk.checkout.sessions.retrieve(id),
    );
    expect(found.paid).toBe(true);
    const refund = await expectSameRequest(
      () => own("payments.refund", { checkout: id, amount: 100, reason: "duplicate" }),
      () => sdk.refunds.create({ payment_intent: `pi_${id}`, amount: 100, reason: "duplicate" }),
    );
    expect(refund).toMatchObject({ status: "succeeded", amount: 100 });
  });

  test("an idempotency key repeats a result, for its own site alone", async () => {
    const keyed = { ...ORDER, idempotencyKey: "order é 1" };
    const idOf = async (site, order) => (await site("payments.checkout", order)).value.id;
    const id = await idOf(own, keyed);
    expect(await idOf(own, keyed)).toBe(id);
    expect(await idOf(other, keyed)).not.toBe(id);
    expect(await idOf(own, ORDER)).not.toBe(await idOf(own, ORDER));
    expect((await own("payments.checkout", { ...keyed, currency: "usd" })).error).toBe("E_CONFLICT");
    providers.pay(id);
    const refund = async () => (await own("payments.refund", { checkout: id, idempotencyKey: "order é 1" })).value.id;
    expect(await refund()).toBe(await refund());
  });

  test("a shared Stripe account does not expose a checkout to another site or package", async () => {
    const { id } = (await own("payments.checkout", ORDER)).value;
    providers.pay(id);
    for (const stranger of [other, on("example.test", "second@example.test")]) {
      expect((await stranger("payments.get", id)).error).toBe("E_NOT_FOUND");
      expect((await stranger("payments.refund", { checkout: id })).error).toBe("E_NOT_FOUND");
      expect(last().method).toBe("GET");
    }
    expect((await other("payments.checkout", { ...ORDER, metadata: { walnut_owner: "x" } })).error).toBe("E_INVALID");
    expect((await other("payments.get", "../../customers")).error).toBe("E_INVALID");
  });

  test("a refused key reaches neither the package nor the log, and the quota holds", async () => {
    const message = "Stripe refused the site's credentials (status 401)";
    expect(await tight("payments.checkout", ORDER)).toEqual({ error: "E_UPSTREAM", message });
    expect((await tight("payments.checkout", ORDER)).error).toBe("E_QUOTA");
    expect(walnut.output).not.toMatch(/sk_test|smtp-password|token-of/);
  });
});
