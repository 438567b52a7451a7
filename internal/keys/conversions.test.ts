import { expect, test } from "bun:test";
import { createECDH, createPrivateKey } from "node:crypto";
import * as fc from "fast-check";
import { generatePrivateKey, keyIdOf, publicHalf } from "./algorithms.ts";
import { readKey } from "./read-key.ts";
import { writeKey } from "./write-key.ts";

const RUNS = { seed: 7638, numRuns: 150 };
const CURVES = { "P-256": ["prime256v1", 32], "P-384": ["secp384r1", 48], "P-521": ["secp521r1", 66] };
const ED25519_HEAD = Buffer.from("302e020100300506032b657004220420", "hex");

const ed25519 = (seed) => createPrivateKey({ key: Buffer.concat([ED25519_HEAD, seed]), format: "der", type: "pkcs8" });

function ecKey(crv, scalar) {
  const [name, size] = CURVES[crv];
  const pair = createECDH(name);
  pair.setPrivateKey(scalar);
  const point = pair.getPublicKey();
  const [d, x, y] = [scalar, point.subarray(1, 1 + size), point.subarray(1 + size)].map((part) =>
    part.toString("base64url"),
  );
  return createPrivateKey({ key: { kty: "EC", crv, d, x, y }, format: "jwk" });
}

/** Converters lose leading zeros and misread high bits, so those are common here. */
const bytes = (size) =>
  fc
    .tuple(fc.uint8Array({ minLength: size, maxLength: size }), fc.constantFrom([], [0], [0, 0], [0, 0x80], [0x80]))
    .map(([random, head]) => Buffer.from([...head, ...random.subarray(head.length)]));

/** One key in 256 has a public half that begins with zero. */
function withZeroInPublicHalf(make) {
  for (let number = 1; ; number++) {
    const scalar = Buffer.alloc(32);
    scalar.writeUInt32BE(number, 28);
    if (Buffer.from(make(scalar).export({ format: "jwk" }).x, "base64url")[0] === 0) return make(scalar);
  }
}

const keys = fc.oneof(
  bytes(32).map(ed25519),
  ...Object.entries(CURVES).map(([crv, [, size]]) =>
    bytes(size).map((scalar) => {
      // Keeps it between zero and the curve's order.
      scalar[0] &= crv === "P-521" ? 1 : 0xfe;
      scalar[1] &= 0xfe;
      scalar[size - 1] |= 1;
      return ecKey(crv, scalar);
    }),
  ),
  fc.constantFrom(
    withZeroInPublicHalf(ed25519),
    withZeroInPublicHalf((scalar) => ecKey("P-256", scalar)),
  ),
  fc.constant(await generatePrivateKey("rsa2048")),
);

function forms(key) {
  const own = { rsa: ["pkcs1"], ec: key.type === "private" ? ["sec1"] : [] }[key.asymmetricKeyType] ?? [];
  const [binary, text] = key.type === "private" ? ["pkcs8", "openssh"] : ["spki", "ssh"];
  return [["jwk"], [text], ...[binary, ...own].flatMap((format) => [[format], [format, true]])];
}

const halves = fc.tuple(keys, fc.boolean()).map(([key, whole]) => (whole ? key : publicHalf(key)));
const jwkOf = (key) => key.export({ format: "jwk" });
const reread = (written) => readKey(Buffer.from(written), "the key");

test("any chain of conversions keeps the key", () =>
  fc.assert(
    fc.asyncProperty(halves, fc.array(fc.nat(5), { minLength: 1, maxLength: 4 }), async (original, picks) => {
      let key = original;
      for (const pick of picks) key = await reread(await writeKey(key, ...forms(key)[pick % forms(key).length]));
      expect(jwkOf(key)).toEqual(jwkOf(original));
    }),
    RUNS,
  ));

test("spki and ssh give a private key's public half, and nothing more", () =>
  fc.assert(
    fc.asyncProperty(keys, fc.constantFrom("spki", "ssh"), async (key, format) => {
      const read = await reread(await writeKey(key, format));
      expect([read.type, keyIdOf(read)]).toEqual(["public", keyIdOf(key)]);
    }),
    RUNS,
  ));

const SAVINGS = [
  (text) => text.replaceAll("\n", "\r\n"),
  (text) => `\ufeff${text}`,
  (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  (text) => `\n\n${text.replace(/^|$/gm, "  ")}`,
  (text) => text.trim().replaceAll("\n", " "),
  (text) => (text.startsWith("-") ? `0 Bag Attributes\n${text.replaceAll("\n", "\\n")}\nregards` : text),
];

test("a key as people save it reads as the clean one", () =>
  fc.assert(
    fc.asyncProperty(halves, fc.nat(3), fc.constantFrom(...SAVINGS), async (key, pick, save) => {
      const texts = forms(key).filter(([, der]) => !der);
      expect(jwkOf(await reread(save(await writeKey(key, ...texts[pick % texts.length]))))).toEqual(jwkOf(key));
    }),
    RUNS,
  ));

test("a key that is cut short is refused, in words that quote none of it", () =>
  fc.assert(
    fc.asyncProperty(halves, fc.nat(5), fc.integer({ min: 0, max: 90 }), async (key, pick, percent) => {
      const whole = Buffer.from(await writeKey(key, ...forms(key)[pick % forms(key).length]));
      const error = await reread(whole.subarray(0, (whole.length * percent) / 100)).catch((thrown) => thrown);
      expect(error.message).toMatch(
        /^the key: (the key is damaged or cut short|there is no whole key.*lines|it is empty|this is not a key.*form)$/,
      );
    }),
    RUNS,
  ));

test.each([
  ["BEGIN lines with no END", "-----BEGIN A-----\n".repeat(55_000), "no whole key"],
  ["one run of spaces", `-----BEGIN PRIVATE KEY-----\na${" ".repeat(900_000)}a\n-----END PRIVATE KEY-----`, "damaged"],
])("a megabyte of %s is refused", (_, text, cause) => expect(reread(text)).rejects.toThrow(cause));
