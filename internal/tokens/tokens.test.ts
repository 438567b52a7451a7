import { afterEach, expect, setSystemTime, test } from "bun:test";
import { decodeJwt, decodeProtectedHeader, SignJWT } from "jose";
import { DAY, HOUR, SECOND } from "../base/clock.ts";
import { openSqlite } from "../store/sqlite.ts";
import { createStore } from "../store/store.ts";
import { loadSigningKeys } from "./signing-keys.ts";
import { Tokens } from "./tokens.ts";

const SITE = { name: "example.test" };

async function open() {
  const store = createStore(openSqlite(":memory:"));
  const tokens = new Tokens(store, () => "https://cloud.example.test");
  await tokens.load();
  const outcome = async (token, verify = "verify") => {
    try {
      return (await tokens[verify](token, SITE)).claims.sub;
    } catch (error) {
      return error.message;
    }
  };
  return { store, tokens, outcome };
}

afterEach(() => setSystemTime());

test.each([
  ["for the first time", false],
  ["before", true],
])("a token seen %s works until 60 s past its expiry, and no longer", async (_, cached) => {
  const { tokens, outcome } = await open();
  for (const [late, expected] of [
    [-1, "amy"],
    [60 * SECOND - 1, "amy"],
    [60 * SECOND, "the token has expired"],
    [DAY, "the token has expired"],
  ]) {
    const token = await tokens.sign(SITE.name, "amy", HOUR);
    if (cached) await tokens.verify(token, SITE);
    setSystemTime(decodeJwt(token).exp * SECOND + late);
    expect(await outcome(token)).toBe(expected);
  }
});

test("nbf has the same leeway", async () => {
  const { tokens, outcome } = await open();
  setSystemTime(1_800_000_000 * SECOND);
  const early = async (seconds) => outcome(await tokens.sign(SITE.name, "amy", HOUR, { nbf: 1_800_000_000 + seconds }));
  expect([await early(60), await early(61)]).toEqual(["amy", 'the token has no valid "nbf" claim']);
});

test("a cookie made within the leeway does not add a second one", async () => {
  const { tokens, outcome } = await open();
  const token = await tokens.sign(SITE.name, "amy", HOUR);
  const expiry = decodeJwt(token).exp * SECOND;
  setSystemTime(expiry + 59 * SECOND);
  const cookie = await tokens.signCookie(await tokens.verify(token, SITE), SITE);
  expect(await outcome(cookie.token, "verifyCookie")).toBe("amy");
  setSystemTime(expiry + 60 * SECOND);
  expect(await outcome(cookie.token, "verifyCookie")).toBe("the token has expired");
});

test("a signature with padding or a space in it is refused", async () => {
  const { tokens, outcome } = await open();
  const token = await tokens.sign(SITE.name, "amy", HOUR);
  for (const bent of [`${token}==`, `${token.slice(0, -4)} ${token.slice(-4)}`]) {
    expect(await outcome(bent)).toBe("the token is malformed");
  }
});

test("a JWT of the issuer's own key is an access token only if its typ says so", async () => {
  const { store, tokens, outcome } = await open();
  const token = await tokens.sign(SITE.name, "amy", HOUR);
  const [{ privateKey }] = await loadSigningKeys(store.signingKeys);
  const typed = async (typ) =>
    outcome(
      await new SignJWT(decodeJwt(token)).setProtectedHeader({ ...decodeProtectedHeader(token), typ }).sign(privateKey),
    );
  expect(await typed("at+jwt")).toBe("amy");
  for (const typ of ["JWT", undefined]) expect(await typed(typ)).toBe('the token has no valid "typ" claim');
});

test("a signature whose last character has its spare bits set is refused", async () => {
  const { tokens, outcome } = await open();
  const token = await tokens.sign(SITE.name, "amy", HOUR);
  const bent = token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + 1);
  expect(await outcome(bent)).toBe("the token is malformed");
});

test("extra claims cannot override the issuer's own", async () => {
  const { tokens } = await open();
  const token = await tokens.sign(SITE.name, "amy", HOUR, { aud: "x", sub: "x", iss: "x", exp: 9e9 });
  const { aud, sub, iss, exp } = decodeJwt(token);
  expect([aud, sub, iss, exp < 9e9]).toEqual([SITE.name, "amy", "https://cloud.example.test", true]);
});

test("the cache answers at once, for the same audience only, and holds 5000 tokens", async () => {
  const { tokens } = await open();
  const first = await tokens.sign(SITE.name, "amy", HOUR);
  const user = await tokens.verify(first, SITE);
  await expect(tokens.verify(first, { name: "other.test" })).rejects.toThrow("meant for another site");
  const another = async () => tokens.verify(await tokens.sign(SITE.name, "bo", HOUR), SITE);
  await Promise.all(Array.from({ length: 4999 }, another));
  await tokens.load();
  expect(tokens.verify(first, SITE)).toBe(user);
  await another();
  const again = tokens.verify(first, SITE);
  expect(again).toBeInstanceOf(Promise);
  expect(await again).toEqual(user);
});

test("with the database gone, new tokens are still verified and ended sessions still refused", async () => {
  const { store, tokens, outcome } = await open();
  await store.sessions.add({ id: "over", subject: "bo", scope: "", refreshHash: "", expiresAt: Date.now() + DAY });
  await store.sessions.end("over");
  await tokens.load();
  await store.close();
  await expect(tokens.load()).rejects.toThrow();
  expect(await outcome(await tokens.sign(SITE.name, "amy", HOUR, { sid: "going" }))).toBe("amy");
  expect(await outcome(await tokens.sign(SITE.name, "bo", HOUR, { sid: "over" }))).toContain("session that has ended");
});
