import { describe, expect, test } from "bun:test";
import { createPublicKey, publicEncrypt, verify } from "node:crypto";
import { failure, got, probedWalnut } from "../harness/probed-walnut.ts";

const code = `export const functions = {
  who: (input, { site, packageId, user }, caller) => ({ input, site, packageId, user: user?.claims.sub, caller }),
  fail() { throw new Error("out of stock"); },
  average: () => ({ mean: 0 / 0 }),
  again: (input, env) => env.functions.call("beside@example.test", "again"),
};`;

const allow = ["functions", "keys"];
const { walnut, here, beside, there, ungranted } = await probedWalnut({
  here: { allow, functions: { packages: "beside@example.test" } },
  there: {
    allow,
    functions: { packages: ["beside@example.test", "probe@example.test"], quota: 3 },
    keys: { quota: 1 },
  },
  code,
});

describe("functions", () => {
  const call = (probe, ...args) => probe("return env.functions.call(...input)", args);

  test("run in the other package, for the same site and user, and know their caller", async () => {
    const json = { code: `return env.functions.call("beside@example.test", "who", [1])` };
    const token = await walnut.token("example.test", "alice");
    const reply = await walnut.fetch("https://api.example.test/api/probe@example.test/run", { token, json });
    expect(await got(reply.json())).toEqual({
      input: [1],
      site: "example.test",
      packageId: "beside@example.test",
      user: "alice",
      caller: { packageId: "probe@example.test" },
    });
  });

  test.each([
    ["fail", "E_PACKAGE_ERROR", "out of stock"],
    ["average", "E_PACKAGE_ERROR", "result.mean is NaN"],
    ["missing", "E_NOT_FOUND", "exports no functions.missing"],
    ["constructor", "E_NOT_FOUND", "exports no functions.constructor"],
    ["again", "E_PACKAGE_ERROR", "limit of 8 levels"],
  ])("%s rejects", async (name, error, words) => {
    expect(await call(here, "beside@example.test", name)).toEqual(failure(error, words));
  });

  test("are refused without the grant, and for a package that it does not list", async () => {
    expect(await call(ungranted, "probe@example.test", "who")).toEqual(failure("E_NOT_GRANTED", '"functions"'));
    expect(await call(beside, "probe@example.test", "who")).toEqual(failure("E_NOT_GRANTED", "functions.packages"));
  });

  test("do not reach a package that only another site has", async () => {
    expect(await call(there, "beside@example.test", "who")).toEqual(
      failure("E_NOT_FOUND", "other.test has not granted"),
    );
  });

  test("have a quota", async () => {
    const flood = `await Promise.all(Array.from({ length: 8 }, () => env.functions.call("probe@example.test", "who")))`;
    expect(await there(flood)).toEqual(failure("E_QUOTA", "3 calls a minute; raise functions.quota"));
  });
});

describe("keys", () => {
  const create = (name, type, probe = here) => probe("return env.keys.create(...input)", [name, type]);

  test.each(["ecdsa", "rsa"])("an %s signature verifies with the public key alone", async (type) => {
    const { publicKey } = await got(create(type, type));
    const [signature, ...verdicts] = await got(
      here(
        `const signature = await env.keys.sign(input, "héllo");
         const verify = (text, bytes) => env.keys.verify(input, text, bytes);
         return [signature.toBase64(), await verify("héllo", signature), await verify("hello", signature), await verify("héllo", signature.slice(1))];`,
        type,
      ),
    );
    expect(verdicts).toEqual([true, false, false]);
    for (const key of [publicKey.pem, createPublicKey({ key: publicKey.jwk, format: "jwk" })]) {
      const signed = [{ key, dsaEncoding: "ieee-p1363" }, Buffer.from(signature, "base64")];
      expect(verify("sha256", Buffer.from("héllo"), ...signed)).toBe(true);
    }
  });

  test.each(["aes-gcm", "rsa-oaep"])("%s decrypts only what is whole, and in its own context", async (type) => {
    await got(create(type, type));
    const outcomes = here(
      `const seal = () => env.keys.encrypt(input, "secret", { context: "alice" });
       const open = (bytes, context) => env.keys.decrypt(input, bytes, { context }).then((plain) => new TextDecoder().decode(plain), (error) => error.code);
       const sealed = await seal();
       const changed = sealed.map((byte, at) => at === 20 ? byte ^ 1 : byte);
       return [await open(sealed, "alice"), await open(sealed, "bob"), await open(changed, "alice"), await open(new Uint8Array()), sealed.toHex() === (await seal()).toHex()];`,
      type,
    );
    expect(await got(outcomes)).toEqual(["secret", "E_INVALID", "E_INVALID", "E_INVALID", false]);
  });

  test("anyone can encrypt to an rsa-oaep key", async () => {
    const { publicKey } = await got(here(`return env.keys.get("rsa-oaep")`));
    const sealed = publicEncrypt({ key: publicKey.pem, oaepHash: "sha256" }, Buffer.from("for you")).toBase64();
    const open = `return new TextDecoder().decode(await env.keys.decrypt("rsa-oaep", Uint8Array.fromBase64(input)))`;
    expect(await got(here(open, sealed))).toBe("for you");
  });

  test("creating a key again keeps it, and no private part is ever shown", async () => {
    const listed = await got(here("return env.keys.list()"));
    expect(await got(create("ecdsa", "ecdsa"))).toEqual(listed[0]);
    const parts = listed.map(({ publicKey }) =>
      Object.keys(publicKey?.jwk ?? {})
        .toSorted()
        .join(" "),
    );
    expect(parts).toEqual(["crv kty x y", "e kty n", "", "e kty n"]);
    expect(JSON.stringify(listed)).not.toContain("PRIVATE");
  });

  test.each([
    [`create("ecdsa", "rsa")`, "E_CONFLICT", "already an ecdsa key"],
    [`create("new", "aes")`, "E_INVALID", "type has the unknown value"],
    [`sign("aes-gcm", "x")`, "E_INVALID", "cannot sign"],
    [`sign("ecdsa", { a: 1 })`, "E_INVALID", "text or bytes"],
    [`sign("missing", "x")`, "E_NOT_FOUND", "keys.create"],
    [`encrypt("rsa-oaep", "x".repeat(191))`, "E_TOO_LARGE", "190 bytes"],
  ])("%s is refused", async (code, error, words) => {
    expect(await here(`return env.keys.${code}`)).toEqual(failure(error, words));
  });

  test("are refused without their grant", async () => {
    for (const code of [`create("a", "ecdsa")`, "list()", `sign("a", "x")`, `decrypt("a", "x")`, `remove("a")`]) {
      expect(await ungranted(`return env.keys.${code}`)).toEqual(failure("E_NOT_GRANTED", '"keys"'));
    }
  });

  test("another site or package has its own key of the same name", async () => {
    const sealed = await got(here(`return (await env.keys.encrypt("aes-gcm", "secret")).toBase64()`));
    for (const stranger of [there, beside]) {
      expect(await got(stranger(`return [await env.keys.list(), await env.keys.remove("ecdsa")]`))).toEqual([
        [],
        false,
      ]);
      await got(create("aes-gcm", "aes-gcm", stranger));
      const opened = await stranger(`return env.keys.decrypt("aes-gcm", Uint8Array.fromBase64(input))`, sealed);
      expect(opened).toEqual(failure("E_INVALID", "not encrypted with"));
    }
  });

  test("have a quota", async () => {
    expect(await create("second", "ecdsa", there)).toEqual(failure("E_QUOTA", "raise keys.quota"));
    await got(there(`await env.keys.remove("aes-gcm")`));
    await got(create("second", "ecdsa", there));
  });
});
