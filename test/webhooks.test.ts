import { beforeAll, describe, expect, test } from "bun:test";
import { sign as signLikeGitHub } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { getExpectedBodyHash, getExpectedTwilioSignature } from "twilio/lib/webhooks/webhooks.js";
import { readyWalnut, refusal } from "./harness/walnut.ts";

const SECRET = `whsec_${btoa("twenty-four secret bytes")}`;
const OTHER = `whsec_${btoa("another site's own bytes")}`;
const FORM = "application/x-www-form-urlencoded";
const BASE = "https://webhooks.example.test/webhooks/hooks@example.test";
// Spacing and escapes that parsing and writing again would lose.
const PAYLOAD = '{ "note":  "caf\\u00e9 é",\n"n": 1.0 }';

const site = (secret) => `apis:
  hooks@example.test:
    webhooks:
      /stripe: { scheme: stripe, secret: [retired, "${secret}"] }
      /stripe/slow: { scheme: stripe, secret: "${secret}", tolerance: 1h }
      /github: { scheme: github, secret: "${secret}" }
      /twilio: { scheme: twilio, secret: "${secret}" }
      /standard: { scheme: standard, secret: "${secret}" }
      /public/signed: { scheme: github, secret: "${secret}" }
`;

let walnut;
beforeAll(async () => {
  walnut = await readyWalnut({
    files: {
      "sites/example.test.yml": site(SECRET),
      "sites/other.test.yml": site(OTHER),
      "packages/rest/hooks@example.test/index.js": `
        import { Hono } from "hono";
        let runs = 0;
        export const webhooks = new Hono()
          .get("/public/runs", (c) => c.json(runs))
          .post("/public/parse", async (c) => c.json(await c.env.parseBody(c.req.raw)))
          .all("*", async (c) => c.json({ runs: ++runs, raw: await c.req.text(), user: c.env.user }));`,
    },
  });
});

const post = (url, body, headers) =>
  walnut.fetch(url, { method: "POST", body, headers: { "content-type": "application/json", ...headers } });
const runs = async () => (await walnut.fetch(`${BASE}/public/runs`)).json();
const secondsAgo = (age) => Math.floor(Date.now() / 1000) - age;

/** Each makes a path and headers with the provider's own library. */
const SIGNERS = {
  stripe: async (payload, secret, age = 0) => [
    "/stripe",
    {
      "stripe-signature": await Stripe.webhooks.generateTestHeaderStringAsync({
        payload,
        secret,
        timestamp: secondsAgo(age),
      }),
    },
  ],
  github: async (payload, secret) => ["/github", { "x-hub-signature-256": await signLikeGitHub(secret, payload) }],
  standard: async (payload, secret, age = 0) => {
    const time = secondsAgo(age);
    const signature = new Webhook(secret).sign("msg_1", new Date(time * 1000), payload);
    return [
      "/standard",
      { "webhook-id": "msg_1", "webhook-timestamp": time, "webhook-signature": `v1,old ${signature}` },
    ];
  },
  twilio: async (payload, secret) => {
    const path = `/twilio?bodySHA256=${getExpectedBodyHash(payload)}`;
    return [path, { "x-twilio-signature": getExpectedTwilioSignature(secret, BASE + path, {}) }];
  },
};

describe.each(Object.keys(SIGNERS))("a %s signature", (scheme) => {
  test("admits the raw bytes with no token", async () => {
    const [path, headers] = await SIGNERS[scheme](PAYLOAD, SECRET);
    expect(await (await post(BASE + path, PAYLOAD, headers)).json()).toMatchObject({ raw: PAYLOAD, user: null });
  });

  test("stops a changed body, another site's secret and junk before the package runs", async () => {
    const before = await runs();
    const [path, headers] = await SIGNERS[scheme](PAYLOAD, SECRET);
    const junk = Object.fromEntries(Object.keys(headers).map((name) => [name, "t=,v1=,\xe9"]));
    const attempts = [
      post(BASE + path, JSON.stringify(JSON.parse(PAYLOAD)), headers),
      post(BASE + path, PAYLOAD, (await SIGNERS[scheme](PAYLOAD, OTHER))[1]),
      post(BASE.replace("example.test/", "other.test/") + path, PAYLOAD, headers),
      post(BASE + path, PAYLOAD, junk),
      post(BASE + path, PAYLOAD),
    ];
    for (const attempt of attempts) expect(await refusal(attempt)).toBe("401 E_BAD_SIGNATURE");
    expect(await runs()).toBe(before);
  });
});

test.each(["stripe", "standard"])("a %s signature holds for five minutes either way", async (scheme) => {
  const statuses = [];
  for (const age of [200, -200, 400, -400]) {
    const [path, headers] = await SIGNERS[scheme](PAYLOAD, SECRET, age);
    statuses.push((await post(BASE + path, PAYLOAD, headers)).status);
  }
  expect(statuses).toEqual([200, 200, 401, 401]);
});

test("the longest path decides, and sets its own tolerance", async () => {
  const [, headers] = await SIGNERS.stripe(PAYLOAD, SECRET, 1000);
  expect((await post(`${BASE}/stripe/slow`, PAYLOAD, headers)).status).toBe(200);
  expect((await post(`${BASE}/stripe/other`, PAYLOAD, headers)).status).toBe(401);
});

test("Twilio's forms are checked with their URL, with or without the port", async () => {
  const fields = { To: "+15550100", Body: "é & = +", Media: ["b", "a"], Body2: "" };
  const body = "To=%2B15550100&Body=%C3%A9+%26+%3D+%2B&Media=b&Media=a&Body2=";
  const send = (signedUrl, path, { sent = body, type = FORM, algorithm = "HMAC_SHA1" } = {}) =>
    post(BASE + path, sent, {
      "content-type": type,
      "x-twilio-signature": getExpectedTwilioSignature(SECRET, signedUrl, fields, algorithm),
      "x-twilio-webhooks-signature-settings": `algorithm=${algorithm}`,
    }).then(({ status }) => status);
  const withPort = BASE.replace(".test/", `.test:${walnut.httpsPort}/`);
  expect(await send(`${BASE}/twilio?a=o'b`, "/twilio?a=o'b")).toBe(200);
  expect(await send(`${withPort}/twilio`, "/twilio", { algorithm: "HMAC_SHA256" })).toBe(200);
  expect(await send(`${BASE}/twilio?a=1`, "/twilio?a=2")).toBe(401);
  expect(await send(`${BASE}/twilio`, "/twilio", { sent: `${body}&More=1` })).toBe(401);
  const urlOnly = { "x-twilio-signature": getExpectedTwilioSignature(SECRET, `${BASE}/twilio`, {}) };
  expect((await walnut.fetch(`${BASE}/twilio`, { headers: urlOnly })).status).toBe(200);
  expect(await refusal(post(`${BASE}/twilio`, PAYLOAD, urlOnly))).toBe("401 E_BAD_SIGNATURE");
});

test("neither a token, /public/ nor another spelling avoids a signature", async () => {
  const authorization = `Bearer ${await walnut.token("example.test")}`;
  for (const path of ["/stripe", "/STRIPE", "/stripe/", "//%73tripe", "/public/signed"]) {
    expect(await refusal(post(BASE + path, PAYLOAD, { authorization }))).toBe("401 E_BAD_SIGNATURE");
  }
  expect((await post(`${BASE}/stripes`, PAYLOAD, { authorization })).status).toBe(200);
  const [, headers] = await SIGNERS.github(PAYLOAD, SECRET);
  expect(await refusal(post(`${BASE}/unsigned`, PAYLOAD, headers))).toBe("401 E_NO_TOKEN");
  expect(await refusal(post(`${BASE}/github?access_token=bad`, PAYLOAD, headers))).toBe("401 E_BAD_TOKEN");
  expect(walnut.output).not.toContain(SECRET);
});

describe("parseBody", () => {
  const parse = (body, type) => post(`${BASE}/public/parse`, body, { "content-type": type });
  const XML = '<order id="1"><item>é &amp; &#65;</item><item><![CDATA[<!DOCTYPE <!ENTITY]]></item></order>';
  const ORDER = { order: { "@id": "1", item: ["é & A", "<!DOCTYPE <!ENTITY"] } };
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

  test.each([
    ["JSON", PAYLOAD, "application/json", { note: "café é", n: 1 }],
    ["a form", "a=1&a=2&b=x+%C3%A9&__proto__=p", FORM, JSON.parse('{"a":["1","2"],"b":"x é","__proto__":"p"}')],
    ["XML", XML, "text/xml", ORDER],
    ["XML in UTF-16", utf16(XML), "application/xml", ORDER],
    ["XML in Latin-1", Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${XML}`, "latin1"), "text/xml", ORDER],
    ["XML with a plain DOCTYPE", '<!DOCTYPE a SYSTEM "a.dtd"><a>b</a>', "application/atom+xml", { a: "b" }],
  ])("reads %s", async (_, body, type, expected) => {
    expect(await (await parse(body, type)).json()).toEqual(expected);
  });

  test("expands no entity, and answers a malformed body with 400", async () => {
    const declaring = '<?xml version="1.0"?><!-- <a> -->\n<!DOCTYPE a [<!ENTITY e "expanded">]><a>&e;</a>';
    for (const body of [declaring, utf16(declaring)]) {
      expect((await (await parse(body, "text/xml")).json()).error.message).toContain("declares entities");
    }
    expect(await refusal(parse("<a><b></a>", "text/xml"))).toBe("400 E_BAD_REQUEST");
    expect(await refusal(parse("{", "application/json"))).toBe("400 E_BAD_JSON");
  });
});
