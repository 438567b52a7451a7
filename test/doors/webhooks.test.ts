import { beforeAll, describe, expect, test } from "bun:test";
import { createHmac } from "node:crypto";
import { brotliCompressSync, constants, deflateRawSync, deflateSync, gzipSync, zstdCompressSync } from "node:zlib";
import { sign as signLikeGitHub } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { getExpectedBodyHash, getExpectedTwilioSignature } from "twilio/lib/webhooks/webhooks.js";
import { validate } from "../../internal/base/validate.ts";
import { grantSchema } from "../../internal/capabilities/grant.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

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
      /meta: { scheme: meta, secret: "${secret}", verify-token: "open & sesame" }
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
        const described = async (body) =>
          body?.file ? { ...body, file: [body.file.name, body.file.type, (await body.file.bytes()).toHex()] } : body;
        export const api = new Hono().all("*", (c) => c.json([], 200, { "access-control-expose-headers": "X-Total-Count, ETag, a b" }));
        export const webhooks = new Hono()
          .get("/public/runs", (c) => c.json(runs))
          .post("/public/parse", async (c) => c.json(await described(await c.env.parseBody(c.req.raw))))
          .post("/public/json", async (c) => c.json(await c.req.json()))
          .post("/public/form", async (c) => c.json([...(await c.req.raw.formData())]))
          .post("/:any/bytes", async (c) => c.json([(await c.req.raw.bytes()).toHex(), c.req.header("content-encoding")]))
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
  meta: async (payload, secret) => ["/meta", { "x-hub-signature-256": await signLikeGitHub(secret, payload) }],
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

  test("that was made before compressing admits the inflated bytes, and no others", async () => {
    const [path, signature] = await SIGNERS[scheme](PAYLOAD, SECRET);
    const headers = { ...signature, "content-encoding": "gzip" };
    expect(await (await post(BASE + path, gzipSync(PAYLOAD), headers)).json()).toMatchObject({ raw: PAYLOAD });
    expect(await refusal(post(BASE + path, gzipSync(`${PAYLOAD} `), headers))).toBe("401 E_BAD_SIGNATURE");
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
  for (const path of [
    "/stripe",
    "/stripe;x",
    "/STRIPE;x/a",
    "/stripe%3Bx",
    "/a/..;/stripe",
    "/public/signed;x",
    "/STRIPE",
    "/stripe/",
    "//%73tripe",
    "/public/signed",
  ]) {
    expect(await refusal(post(BASE + path, PAYLOAD, { authorization }))).toBe("401 E_BAD_SIGNATURE");
  }
  expect((await post(`${BASE}/stripes`, PAYLOAD, { authorization })).status).toBe(200);
  const [, headers] = await SIGNERS.github(PAYLOAD, SECRET);
  expect(await refusal(post(`${BASE}/unsigned`, PAYLOAD, headers))).toBe("401 E_NO_TOKEN");
  expect(await refusal(post(`${BASE}/github?access_token=bad`, PAYLOAD, headers))).toBe("401 E_BAD_TOKEN");
  expect(walnut.output).not.toContain(SECRET);
});

test("a path with several readings must satisfy the rule of each", async () => {
  const authorization = `Bearer ${await walnut.token("example.test")}`;
  const [, signature] = await SIGNERS.github(PAYLOAD, SECRET);
  expect(await refusal(post(`${BASE}/github/..;/unsigned`, PAYLOAD, signature))).toBe("401 E_NO_TOKEN");
  expect(await refusal(post(`${BASE}/github/..;/stripe`, PAYLOAD, signature))).toBe("401 E_BAD_SIGNATURE");
  expect((await post(`${BASE}/github;x`, PAYLOAD, { ...signature, authorization })).status).toBe(200);
  expect((await post(`${BASE}/GITHUB/a;x`, PAYLOAD, signature)).status).toBe(200);
});

describe("Meta", () => {
  const handshake = (token, path = "/meta") => {
    const query = { "hub.mode": "subscribe", "hub.challenge": "1158201444", "hub.verify_token": token };
    return walnut.fetch(`${BASE}${path}?${new URLSearchParams(query)}`);
  };

  test("has its handshake answered by the door, for the right token alone", async () => {
    const before = await runs();
    const reply = await handshake("open & sesame");
    expect([reply.status, await reply.text()]).toEqual([200, "1158201444"]);
    expect(reply.headers.get("content-type")).toStartWith("text/plain");
    for (const token of ["open", "", SECRET]) expect(await refusal(handshake(token))).toBe("403 E_FORBIDDEN");
    expect(await refusal(handshake("open & sesame", "/github"))).toBe("401 E_BAD_SIGNATURE");
    expect(await refusal(walnut.fetch(`${BASE}/meta`))).toBe("401 E_BAD_SIGNATURE");
    expect(await runs()).toBe(before);
    expect(walnut.output).not.toContain("sesame");
  });

  test("signs its JSON with all that is not ASCII escaped", async () => {
    const [path, headers] = await SIGNERS.meta('{"a":"\\u00e4\\ud83c\\udf30"}', SECRET);
    expect((await post(BASE + path, '{"a":"ä🌰"}', headers)).status).toBe(200);
    expect((await post(BASE + path, '{"a":"ö🌰"}', headers)).status).toBe(401);
  });

  test.each([
    ["meta", "", "verify-token is required"],
    ["github", ", verify-token: x", "verify-token is only for the scheme meta"],
  ])("alone takes a verify-token, and needs it: %s", (scheme, more, words) => {
    const grant = Bun.YAML.parse(`/in: { scheme: ${scheme}, secret: s${more} }`);
    expect(() => validate(grantSchema, { webhooks: grant })).toThrow(words);
  });
});

describe("a compressed body", () => {
  const send = (path, body, coding, type = "application/json") =>
    post(BASE + path, body, { "content-type": type, ...(coding && { "content-encoding": coding }) });
  const COMPRESSORS = [
    ["gzip", gzipSync],
    ["deflate", deflateSync],
    ["deflate", deflateRawSync],
    ["br", (text) => brotliCompressSync(text, { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } })],
    ["zstd", zstdCompressSync],
  ];

  test.each([
    ...COMPRESSORS,
    ["X-GZIP, identity", gzipSync],
    ["", gzipSync],
    ["gzip", Buffer.from],
    ["br", Buffer.from],
    ["UTF-8", Buffer.from],
  ])("labelled %p reads as a plain one, and keeps its bytes (%#)", async (coding, compress) => {
    const [json, form] = [compress(PAYLOAD), compress("name=Ren%C3%A9e")];
    const read = async (path, body, type) => (await send(`/public/${path}`, body, coding, type)).json();
    expect(await read("parse", json)).toEqual(JSON.parse(PAYLOAD));
    expect(await read("json", json)).toEqual(JSON.parse(PAYLOAD));
    expect(await read("parse", form, FORM)).toEqual({ name: "Renée" });
    expect(await read("form", form, FORM)).toEqual([["name", "Renée"]]);
    expect(await read("bytes", json)).toEqual([json.toHex(), coding || null]);
  });

  test.each(COMPRESSORS)("in %s counts as inflated, and is refused if cut short (%#)", async (coding, compress) => {
    const before = await runs();
    const full = Buffer.alloc(8 * 1024 * 1024, "a");
    const bomb = compress(Buffer.concat([full, Buffer.from("a")]));
    expect(await refusal(send("/public/x", bomb, coding))).toBe("413 E_TOO_LARGE");
    expect(await refusal(send("/public/x", compress(PAYLOAD).subarray(0, -9), coding))).toBe("400 E_BAD_REQUEST");
    expect(await runs()).toBe(before);
    expect((await send("/public/bytes", compress(full), coding)).status).toBe(200);
  });

  test("is measured for the package's memory as it will be parsed", async () => {
    const crowd = `[${"{},".repeat(1_200_000)}{}]`;
    const utf16 = Buffer.from(`\ufeff${crowd}`, "utf16le");
    for (const body of [gzipSync(crowd), utf16, gzipSync(utf16)]) {
      expect((await (await send("/public/parse", body)).json()).error.message).toContain("too many values");
    }
  });

  test("reaches the package as it was signed", async () => {
    const sent = gzipSync(PAYLOAD);
    const seen = async (signed) => {
      const signature = `sha256=${createHmac("sha256", SECRET).update(signed).digest("hex")}`;
      return (
        await post(`${BASE}/github/bytes`, sent, { "content-encoding": "gzip", "x-hub-signature-256": signature })
      ).json();
    };
    expect(await seen(sent)).toEqual([sent.toHex(), "gzip"]);
    expect(await seen(PAYLOAD)).toEqual([Buffer.from(PAYLOAD).toHex(), null]);
  });

  test("in a coding that Walnut lacks is not read as a form", async () => {
    const twice = gzipSync(deflateSync("a=1"));
    for (const [coding, body] of [
      ["compress", Buffer.from("1f9d90617ac400", "hex")],
      ["deflate, gzip", twice],
    ]) {
      expect(await refusal(send("/public/parse", body, coding, FORM))).toBe("415 E_UNSUPPORTED_TYPE");
    }
  });
});

describe("the api door", () => {
  const API = "https://api.example.test/api/hooks@example.test/public/x";

  test("stays JSON-only", async () => {
    for (const type of ["text/plain", "multipart/form-data; boundary=x"]) {
      expect(await refusal(post(API, "{}", { "content-type": type }))).toBe("415 E_UNSUPPORTED_TYPE");
    }
    expect(await refusal(post(API, gzipSync("{}"), { "content-encoding": "gzip" }))).toBe("400 E_BAD_JSON");
  });

  test("adds the headers that a package exposes to its own, for allowed origins", async () => {
    const exposed = async (origin) =>
      (await walnut.fetch(API, { headers: { origin } })).headers.get("access-control-expose-headers");
    expect(await exposed(walnut.origin("example.test"))).toBe(
      "content-disposition, content-range, etag, link, location, retry-after, x-total-count",
    );
    expect(await exposed("https://elsewhere.test")).toBeNull();
  });
});

describe("parseBody", () => {
  const parse = (body, type) => post(`${BASE}/public/parse`, body, { "content-type": type });
  const XML = '<order id="1"><item>é &amp; &#65;</item><item><![CDATA[<!DOCTYPE <!ENTITY]]></item></order>';
  const ORDER = { order: { "@id": "1", item: ["é & A", "<!DOCTYPE <!ENTITY"] } };
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
  const latin1 = (text) => Buffer.from(text, "latin1");
  const RENEE = { name: "Renée" };
  const MULTIPART = "multipart/form-data; boundary=xYzZY";
  const part = (name, content, more = "") =>
    `--xYzZY\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${content}\r\n`;
  const parts = (...all) => latin1(`${all.join("")}--xYzZY--\r\n`);
  const CHARSETS = '{"subject":"UTF-8","text":"iso-8859-2"}';

  test.each([
    ["JSON labelled as text", '{"Type":"Notification"}', "text/plain; charset=UTF-8", { Type: "Notification" }],
    ["JSON labelled as a form", '{"a":"b=c&d"}', FORM, { a: "b=c&d" }],
    ["JSON with no label", "[1]", "", [1]],
    ["JSON in Latin-1", latin1('{"name":"Renée"}'), "application/json; charset=ISO-8859-1", RENEE],
    ["JSON in UTF-8 that claims Latin-1", '{"name":"Renée"}', "application/json;charset=ISO-8859-1", RENEE],
    ["JSON in UTF-16", utf16('{"name":"Renée"}'), "application/json", RENEE],
    ["text", latin1("12 é"), "text/plain; charset=latin1", "12 é"],
    ["text that could be a number", "012", "text/plain", "012"],
    ["a form in Windows-1252", "name=Ren%E9e+%80", `${FORM}; charset=windows-1252`, { name: "Renée €" }],
    ["a form in UTF-8 that claims Latin-1", "name=Ren%C3%A9e", `${FORM}; charset=ISO-8859-1`, RENEE],
    ["a form in Shift JIS", "%96%BC=%83%5C", `${FORM}; charset="Shift_JIS"`, { 名: "ソ" }],
    ["a form that names its charset in a field", "a=%E6&charset=koi8-r", FORM, { a: "Ф", charset: "koi8-r" }],
    ["a form in Latin-1 with no label", latin1("name=Renée"), FORM, RENEE],
    ["a form with stray signs", "&a=100%&b=%u00e9&c&=d=e", FORM, { a: "100%", b: "%u00e9", c: "", "": "d=e" }],
    [
      "SendGrid's mail, with a charset for each field",
      parts(part("subject", "caf\xc3\xa9"), part("text", "\xb3\r\n--x"), part("charsets", CHARSETS), part("cc", "")),
      MULTIPART,
      { subject: "café", text: "ł\r\n--x", charsets: CHARSETS, cc: "" },
    ],
    [
      "parts with their own charset, and a file named in Latin-1",
      parts(
        part("a", "\xe6", "\r\nContent-Type: text/plain; charset=koi8-r"),
        part("a", "2"),
        part("file", "\xff\0", '; filename="caf\xe9"'),
      ),
      MULTIPART,
      { a: ["Ф", "2"], file: [expect.stringMatching(/^caf.$/), "application/octet-stream", "ff00"] },
    ],
    [
      "parts whose boundary should have been quoted",
      latin1(parts(part("a", "1")).toString().replaceAll("xYzZY", "--=_Part_1.2")),
      "multipart/form-data; boundary=--=_Part_1.2;",
      { a: "1" },
    ],
    ["JSON", PAYLOAD, "application/json", { note: "café é", n: 1 }],
    ["a form", "a=1&a=2&b=x+%C3%A9&__proto__=p", FORM, JSON.parse('{"a":["1","2"],"b":"x é","__proto__":"p"}')],
    ["XML", XML, "text/xml", ORDER],
    ["XML in UTF-16", utf16(XML), "application/xml", ORDER],
    ["XML in Latin-1", Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${XML}`, "latin1"), "text/xml", ORDER],
    ["XML with a plain DOCTYPE", '<!DOCTYPE a SYSTEM "a.dtd"><a>b</a>', "application/atom+xml", { a: "b" }],
  ])("reads %s", async (_, body, type, expected) => {
    expect(await (await parse(body, type)).json()).toEqual(expected);
  });

  test("reads a mail with a large attachment, as a client library writes it", async () => {
    const content = crypto.getRandomValues(new Uint8Array(60_000));
    const form = new FormData();
    form.set("body-plain", "é".repeat(700_000));
    form.set("file", new File([content], "請求書; é.pdf", { type: "application/pdf" }));
    const written = new Response(form);
    const type = written.headers.get("content-type");
    expect(await (await parse(await written.bytes(), type)).json()).toEqual({
      "body-plain": form.get("body-plain"),
      file: ["請求書; é.pdf", "application/pdf", content.toHex()],
    });
  });

  test.each([
    ["names no boundary", parts(part("a", "1")), "multipart/form-data"],
    ["ends before its last boundary", part("a", "1"), MULTIPART],
    ["ends before its last boundary", `${part("a", "1")}--xYzZY\r\nContent-Disp`, MULTIPART],
    ["malformed headers", parts(part("a", "1", "; filename*=UTF-8''%")), MULTIPART],
    ["no well-formed Content-Disposition", parts(part("a", "1", "; filename=a b")), MULTIPART],
    ["limit of 1000", parts(part("a", "1").repeat(1001)), MULTIPART],
    ['charset "ebcdic" is not supported', "a=%C1", `${FORM}; charset=ebcdic`],
    ["not valid JSON in UTF-8", latin1('{"name":"Renée"}'), "application/json"],
  ])("refuses a body, and says: %s", async (words, body, type) => {
    expect((await (await parse(body, type)).json()).error.message).toContain(words);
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
