// Deliveries are signed by the providers' own libraries.
import assert from "node:assert/strict";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync, zstdCompressSync } from "node:zlib";
import { sign as signLikeGitHub } from "@octokit/webhooks-methods";
import * as fc from "fast-check";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { getExpectedBodyHash, getExpectedTwilioSignature } from "twilio/lib/webhooks/webhooks.js";
import { MINUTE, SECOND } from "../../internal/base/clock.ts";
import { parseBody } from "../../internal/base/http/parsed-body.ts";
import { verifySignature } from "../../internal/router/webhook-signatures.ts";
import { attempt, linearTime } from "./checks.ts";
import { bytesOf, edits, headerValue, latin1, mutate } from "./mutation.ts";

const SECRET = `whsec_${btoa("twenty-four secret bytes")}`;
const HOOK = "https://webhooks.example.test/webhooks/hooks@example.test/in";
const FORM = "application/x-www-form-urlencoded";
const [TIME, TOLERANCE] = [1_800_000_000, 5 * MINUTE];
const WORDS = [",", " ", ".", "=", "&", "a=b&", "%", "+", "t=", "v1=", "v1,", "0", "e9", "\xff"];

const SIGNERS = {
  github: async (text) => ({ headers: { "x-hub-signature-256": await signLikeGitHub(SECRET, text) } }),
  meta: (text) => SIGNERS.github(text),
  async stripe(payload) {
    const header = await Stripe.webhooks.generateTestHeaderStringAsync({ payload, secret: SECRET, timestamp: TIME });
    return { headers: { "stripe-signature": header } };
  },
  standard(text) {
    const signature = new Webhook(SECRET).sign("msg_1", new Date(TIME * SECOND), text);
    return { headers: { "webhook-id": "msg_1", "webhook-timestamp": `${TIME}`, "webhook-signature": signature } };
  },
  twilio(text) {
    const url = `${HOOK}?bodySHA256=${getExpectedBodyHash(text)}`;
    return { url, headers: { "x-twilio-signature": getExpectedTwilioSignature(SECRET, url, {}) } };
  },
};

const COMPRESSORS = [
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["deflate", deflateRawSync],
  ["br", brotliCompressSync],
  ["zstd", zstdCompressSync],
];
const MULTIPART = "multipart/form-data; boundary=b";
const PARTS = '--b\r\nContent-Disposition: form-data; name="a"; filename="f"\r\n\r\n1\r\n--b--\r\n';
const BODY_WORDS = [
  ...WORDS,
  "\r\n",
  "--b",
  "--",
  '"',
  "\\",
  ";",
  "*=''%",
  "charset=",
  "{",
  "[",
  "\xff\xfe",
  "\x1f\x8b",
];
const TYPES = ["application/json", "text/plain", "text/xml", FORM, MULTIPART];

const parsed = (body, type, coding = "identity") =>
  attempt(["E_BAD_REQUEST", "E_BAD_JSON", "E_UNSUPPORTED_TYPE", "E_TOO_LARGE"], () =>
    parseBody(body, new Headers({ "content-type": type, "content-encoding": coding })),
  );

const scheme = fc.constantFrom(...Object.keys(SIGNERS));
const text = fc.string({ unit: "grapheme", minLength: 1 });

async function verdict(scheme, { url = HOOK, headers }, body, now = TIME * SECOND) {
  const signer = { scheme, secret: ["retired", SECRET], tolerance: TOLERANCE };
  const delivery = { url, headers: new Headers(headers), body };
  return (await attempt(["E_BAD_SIGNATURE"], () => verifySignature(signer, delivery, now))).refused ?? "admitted";
}

/** What Twilio signs of a form. It puts nothing between the fields, so it cannot tell `ab=c` from `a=bc`. */
function signatureOfForm(body) {
  const fields = Map.groupBy(new URLSearchParams(body.toString()), ([name]) => name);
  const values = [...fields].map(([name, pairs]) => [name, pairs.map(([, value]) => value)]);
  return getExpectedTwilioSignature(SECRET, HOOK, Object.fromEntries(values));
}

export const properties = [
  {
    name: "a body is admitted as it was signed, and never changed",
    input: fc.tuple(scheme, text, edits(WORDS)),
    async check([scheme, text, damage]) {
      const body = bytesOf(mutate(latin1(text), damage));
      const outcome = await verdict(scheme, await SIGNERS[scheme](text), body);
      assert.equal(outcome === "admitted", body.equals(Buffer.from(text)));
      return outcome;
    },
  },
  {
    name: "no change to the headers admits another body, or a late one",
    input: fc.tuple(scheme, text, fc.nat(2), edits(WORDS), fc.constantFrom(-1, 1)),
    async check([scheme, text, n, damage, direction]) {
      const signed = await SIGNERS[scheme](text);
      const name = Object.keys(signed.headers).at(n % Object.keys(signed.headers).length);
      signed.headers[name] = headerValue(mutate(signed.headers[name], damage));
      assert.equal(await verdict(scheme, signed, Buffer.from(`${text} `)), "E_BAD_SIGNATURE");
      if (scheme === "stripe" || scheme === "standard") {
        const late = TIME * SECOND + direction * (TOLERANCE + 1);
        assert.equal(await verdict(scheme, signed, Buffer.from(text), late), "E_BAD_SIGNATURE");
      }
      return "refused";
    },
  },
  {
    name: "a form is admitted exactly when Twilio would give it the same signature",
    input: fc.tuple(fc.array(fc.tuple(fc.constantFrom("To", "Body", "a", "ab", "é"), text)), edits(WORDS)),
    async check([fields, damage]) {
      const form = new URLSearchParams(fields).toString();
      const [signature, body] = [signatureOfForm(form), bytesOf(mutate(form, damage))];
      const headers = { "content-type": FORM, "x-twilio-signature": signature };
      const outcome = await verdict("twilio", { headers }, body);
      assert.equal(outcome === "admitted", signatureOfForm(body) === signature);
      return outcome;
    },
  },
  {
    name: "a form reads as it was written, compressed or not",
    input: fc.tuple(fc.dictionary(fc.constantFrom("To", "a b", "é", "&="), text), fc.constantFrom(...COMPRESSORS)),
    async check([fields, [coding, compress]]) {
      const form = Buffer.from(new URLSearchParams(fields).toString());
      const read = (body, coding) => parseBody(body, new Headers({ "content-type": FORM, "content-encoding": coding }));
      assert.deepEqual(await read(form, "identity"), { ...fields });
      assert.deepEqual(await read(compress(form), coding), { ...fields });
      return coding;
    },
  },
  {
    name: "a damaged body is read or refused, whatever its labels",
    input: fc.tuple(
      fc.constantFrom(PARTS, '{"a":["\xe9"]}', "a=%E9&charset=gbk", "<a>b</a>"),
      fc.constantFrom(...TYPES),
      fc.constantFrom("", "; charset=utf-16", "; charset=shift_jis", "; charset=none"),
      fc.constantFrom(["identity", Buffer.from], ...COMPRESSORS),
      edits(BODY_WORDS),
    ),
    async check([sample, type, charset, [coding, compress], damage]) {
      const body = bytesOf(mutate(compress(bytesOf(sample)).toString("latin1"), damage));
      return (await parsed(body, type + charset, coding)).refused ?? "read";
    },
  },
  linearTime(PARTS, BODY_WORDS, async (text) => {
    for (const type of [FORM, MULTIPART, "text/plain"]) await parsed(bytesOf(text), type);
  }),
  linearTime("t=1,v1=a v1,b", WORDS, async (text) => {
    const names = ["stripe-signature", "webhook-id", "webhook-timestamp", "webhook-signature", "x-twilio-signature"];
    const headers = { ...Object.fromEntries(names.map((name) => [name, text])), "content-type": FORM };
    for (const scheme of Object.keys(SIGNERS)) await verdict(scheme, { headers }, bytesOf(text));
  }),
];
