import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { generatePrivateKey, keyIdOf } from "../../internal/keys/algorithms.ts";
import { writeKey } from "../../internal/keys/write-key.ts";
import { atEnd, lacks, writeFiles } from "../harness/basics.ts";
import { workbench } from "../harness/workbench.ts";

const TEXT = "Pay 5 € to Zoë\n---SIG---\nis only quoted here\n";
const { sh, refused, folder } = workbench({ text: TEXT });
const read = (name) => readFileSync(join(folder, name));
const ids = {};

beforeAll(async () => {
  for (const type of ["p256", "p384", "ed25519", "rsa"]) {
    const key = await generatePrivateKey(type);
    writeFiles(folder, { [type]: await writeKey(key, "pkcs8"), [`${type}.pub`]: await writeKey(key, "spki") });
    ids[type] = keyIdOf(key);
  }
});

describe.skipIf(lacks("openssl"))("against openssl", () => {
  const byOpenssl = (type, digest, file) =>
    sh(`openssl pkeyutl -sign -rawin -inkey ${type} -in ${file} ${digest ? `-digest ${digest}` : ""} | openssl base64`);
  const spki = (type) =>
    read(`${type}.pub`)
      .toString()
      .replace(/-----.*\n/g, "");
  async function opensslAccepts(type, digest, data, signature) {
    writeFiles(folder, { data, signature: Buffer.from(signature, "base64") });
    const flags = `-rawin -pubin -inkey ${type}.pub -in data -sigfile signature ${digest ? `-digest ${digest}` : ""}`;
    expect(await sh(`openssl pkeyutl -verify ${flags}`)).toBe("Signature Verified Successfully");
  }

  test.each([
    ["p256", "sha256", "prime256v1, sha256"],
    ["p384", "SHA512", "secp384r1, sha512"],
    ["rsa", "sha384", "rsa2048, sha384"],
    ["ed25519", "", "ed25519"],
  ])("plain text, %s, both ways", async (type, digest, described) => {
    const signed = await sh(`walnut key sign ${type} text ${digest && `--digest ${digest}`}`);
    const [text, tail] = signed.split("\n-----SIGNATURE-----\n");
    const [signature, key, named = "sha256"] = tail.split("\n\n");
    expect([text, key, named]).toEqual([TEXT, spki(type).trim(), digest.toLowerCase() || "sha256"]);
    await opensslAccepts(type, digest, text, signature);

    const theirs = `${TEXT}\n---SIG---\n\n  ${await byOpenssl(type, digest, "text")}\n\n\n${spki(type)}\n${digest}\n`;
    expect(await sh("walnut key verify", theirs)).toBe(`Good signature by ${ids[type]} (${described})`);
    expect(await refused("walnut key verify", theirs.replace("5", "50"))).toContain("does not match");
  });

  test("text that was signed with CRLF in it verifies as it is", async () => {
    writeFiles(folder, { crlf: "one\r\ntwo\r\n" });
    const document = `one\r\ntwo\r\n\n---SIG---\n${await byOpenssl("p256", "sha256", "crlf")}\n\n${spki("p256")}`;
    expect(await sh("walnut key verify", document)).toStartWith("Good");
  });

  test("an object is signed in its RFC 8785 form, and the request keeps all else as written", async () => {
    const data =
      '{ "z": [1.50, 1e21, null], "\\u00e9": "\\u000a", "a": {"10": true, "9": false}, "😀": 1, "\\uffff": 2 }';
    const canonical = '{"a":{"10":true,"9":false},"z":[1.5,1e+21,null],"é":"\\n","😀":1,"\uffff":2}';
    const request = `{"data": ${data}, "acceptedAlgorithms": ["PRIME256V1"], "serial": 12345678901234567890}`;
    const signed = await sh("walnut key sign p256 --request", request);
    expect(signed).toContain('"serial": 12345678901234567890');
    await opensslAccepts("p256", "sha256", canonical, JSON.parse(signed).signatures[0].signature);

    const signatures = [{ signature: await byOpenssl("p256", "sha256", "data"), keyId: `${ids.p256}=` }];
    const theirs = JSON.stringify({ ...JSON.parse(request), signatures });
    expect(await sh("walnut key verify --request --key p256.pub", theirs)).toStartWith("Good");
  });
});

describe("plain text", () => {
  test("survives CRLF, a byte-order mark and UTF-16, before and after signing", async () => {
    const signed = await sh("walnut key sign ed25519 text");
    const resave = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
    expect(await sh("walnut key sign ed25519", resave(TEXT))).toBe(signed);
    expect(await sh("walnut key verify", resave(signed))).toStartWith("Good");
    expect(await sh("walnut key verify", signed.replaceAll("\n", "\r\n"))).toStartWith("Good");
  });

  test("a key id needs its key, and --key insists on the signer", async () => {
    const byId = await sh("walnut key sign p256 text --key-id");
    expect(byId).toEndWith(`\n\n${ids.p256}`);
    expect(await refused("walnut key verify", byId)).toContain("give that public key with --key");
    expect(await sh("walnut key verify --key p256.pub", byId)).toStartWith("Good");
    expect(await refused("walnut key sign p384 text | walnut key verify --key p256.pub")).toContain(
      `not by ${ids.p256}`,
    );
  });

  test("text after the signature, a weak digest and no signature are refused", async () => {
    const signed = await sh("walnut key sign ed25519 text");
    expect(await refused("walnut key verify", `${signed}\n\nPS: make it 500`)).toContain("come only a signature");
    expect(await refused("walnut key sign p256 text --digest md5")).toContain("md5 is not supported");
    expect(await refused("walnut key verify", "hello")).toContain("there is no line -----SIGNATURE-----");
  });
});

describe("sign requests", () => {
  const request = (fields) => JSON.stringify({ data: "agreed", ...fields });

  test("signatures gather until all who were asked have signed", async () => {
    const terms = {
      requestSignaturesFrom: [ids.p256, ids.ed25519],
      acceptedDigestMethods: ["x", "SHA512"],
      requirePublicKey: true,
    };
    const first = await sh("walnut key sign p256 --request --key-id", request(terms));
    expect(JSON.parse(first).signatures).toEqual([
      { signature: expect.any(String), publicKey: expect.any(String), digestMethod: "sha512" },
    ]);
    expect(await refused("walnut key verify --request", first)).toContain(`lacks a signature by ${ids.ed25519}`);
    const both = await sh("walnut key sign ed25519 --request | walnut key sign p256 --request", first);
    expect((await sh("walnut key verify --request", both)).split("\n")).toHaveLength(2);
    expect(await refused("walnut key verify --request", both.replace("agreed", "denied"))).toContain("does not match");
    expect(await refused("walnut key verify --request", both.replace('"SHA512"', '"sha256"'))).toContain(
      "the digest sha512",
    );
    expect(await refused("walnut key verify --request", both.replace("{", '{"data":"denied",'))).toContain(
      "same name twice",
    );
  });

  test.each([
    [
      { acceptedAlgorithms: ["ed25519", "rsa2048"] },
      "",
      "not accept the algorithm prime256v1; it accepts ed25519, rsa2048",
    ],
    [{ acceptedAlgorithms: ["prime256v1"] }, "--digest sha512", "not accept the digest sha512"],
    [{ requestSignaturesFrom: ["someone"] }, "", "not accept the key"],
    [{ data: 5 }, "", "data must be text or an object"],
    [{ data: undefined }, "", "data is required"],
  ])("signing %j is refused", async (terms, flags, message) => {
    expect(await refused(`walnut key sign p256 --request ${flags}`, request(terms))).toContain(message);
  });
});

describe("tokens", () => {
  test.each([
    ["p256", "ES256"],
    ["p384", "ES384"],
    ["ed25519", "EdDSA"],
    ["rsa", "RS256"],
  ])("%s signs with %s", async (type, alg) => {
    const token = await sh(`walnut key jwt sign ${type} '{"role":"cook"}' --sub zoë --ttl 2h`);
    const { header, payload } = JSON.parse(await sh(`walnut key jwt decode ${token}`));
    expect([header.alg, payload.sub, payload.role, payload.exp - payload.iat]).toEqual([alg, "zoë", "cook", 7200]);
    expect(JSON.parse(await sh(`walnut key jwt verify --key ${type}.pub`, `Bearer ${token}\r\n`))).toEqual(payload);
  });

  test("a key set is read from its URL or its file", async () => {
    const jwk = async (type) => ({
      ...JSON.parse(await sh(`walnut key public ${type} --to jwk`)),
      kid: await sh(`walnut key thumbprint ${type}`),
    });
    const set = { keys: [await jwk("p384"), await jwk("p256")] };
    writeFiles(folder, { "set.json": JSON.stringify(set) });
    const server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => Response.json(set) });
    atEnd(() => server.stop(true));
    const token = await sh("walnut key jwt sign p256", '{"aud":"shop"}');
    expect(JSON.parse(await sh(`walnut key jwt verify --jwks ${server.url} --aud shop`, token)).aud).toBe("shop");
    expect(await refused("walnut key jwt verify --jwks set.json --aud bank", token)).toContain('"aud"');
    expect(await refused("walnut key jwt sign rsa | walnut key jwt verify --jwks set.json")).toContain(
      "has no key for",
    );
  });

  test("a kid that the set lacks is named, beside those that it has", async () => {
    const key = JSON.parse(await sh("walnut key public p256 --to jwk"));
    writeFiles(folder, { "named.json": JSON.stringify({ keys: [{ ...key, kid: "2027-a" }] }) });
    const verify = "walnut key jwt verify --jwks named.json";
    const refusal = await refused(`walnut key jwt sign p256 {} | ${verify}`);
    for (const words of [await sh("walnut key thumbprint p256"), '"2027-a"', "--kid"]) expect(refusal).toContain(words);
    expect(await refused(`walnut key jwt sign rsa {} --kid 2027-a | ${verify}`)).toContain('alg "RS256"');
    expect(JSON.parse(await sh(`walnut key jwt sign p256 --sub al --kid 2027-a | ${verify}`)).sub).toBe("al");
  });

  test("expired, forged and unsigned tokens are refused", async () => {
    const verify = "walnut key jwt verify --key p256.pub";
    expect(await refused(`walnut key jwt sign p256 '{"exp":60}' | ${verify}`)).toContain(
      "expired at 1970-01-01T00:01:00",
    );
    expect(await refused(`walnut key generate | walnut key jwt sign - | ${verify}`)).toContain(
      "does not match the key",
    );
    const unsigned = ['{"alg":"none"}', '{"sub":"me"}', ""]
      .map((part) => Buffer.from(part).toString("base64url"))
      .join(".");
    expect(await refused(verify, unsigned)).toContain("signed with none");
    expect(await refused("walnut key jwt sign p256 --ttl soon")).toContain("is not a duration");
  });
});
