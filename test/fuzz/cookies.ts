import assert from "node:assert/strict";
import * as fc from "fast-check";
import { DAY } from "../../internal/base/clock.ts";
import { serveSession, sessionCookie } from "../../internal/router/assets-session.ts";
import { attempt, linearTime } from "./checks.ts";
import { tokens } from "./issuer.ts";
import { edits, headerValue, mutate } from "./mutation.ts";

const WORDS = [";", "; ", "=", ",", '"', " ", "%", "%5F", "%3B", "\xa0", "a=b;", "__Host-", "__Host-walnut-session="];
const requestWith = (headers, method) => new Request("https://example.test/session", { method, headers });

async function signedIn(site) {
  const authorization = `Bearer ${await tokens.sign(site.name, site.name, DAY)}`;
  const reply = await serveSession(requestWith({ authorization }, "POST"), site, tokens);
  const [pair] = reply.headers.get("set-cookie").split(";");
  const [name, value] = pair.split("=");
  return { site, pair, name, value };
}

const SESSIONS = [
  await signedIn({ name: "example.test", mount: "" }),
  await signedIn({ name: "example.test#shop", mount: "/shop" }),
];
const session = fc.nat(SESSIONS.length - 1);
const others = fc.array(fc.stringMatching(/^[\w%.-]{0,8}=[\w%"=, -]{0,8}$/), { maxLength: 3 });

async function userOf(cookie, site) {
  const token = sessionCookie(requestWith({ cookie }), site);
  return token && (await attempt(["E_BAD_TOKEN"], () => tokens.verifyCookie(token, site))).value?.claims.sub;
}

export const properties = [
  {
    name: "each site finds its own session among other cookies",
    input: fc.tuple(others, others),
    async check([before, after]) {
      const cookie = [...before, ...SESSIONS.map(({ pair }) => pair), ...after].join("; ");
      for (const { site } of SESSIONS) assert.equal(await userOf(cookie, site), site.name);
      return "admitted";
    },
  },
  {
    // A sibling host can set any cookie whose name does not start with exactly `__Host-`.
    name: "a cookie of another name is never the session",
    input: fc.tuple(session, edits(WORDS.filter((word) => !word.includes(";"))), fc.option(fc.nat(20))),
    check([n, damage, escaped]) {
      const { site, name, value } = SESSIONS[n];
      const percent = (char, at) => (at === escaped ? `%${char.charCodeAt(0).toString(16)}` : char);
      const other = headerValue(mutate([...name].map(percent).join(""), damage).replace(/[;=]/g, ""));
      const found = sessionCookie(requestWith({ cookie: `a=b; ${other}=${value}` }), site);
      assert.equal(found, other === name ? value : undefined);
      return found ? "found" : "ignored";
    },
  },
  {
    name: "a damaged header admits only with the site's own whole token",
    input: fc.tuple(session, session, edits(WORDS)),
    async check([n, from, damage]) {
      const { site, name, value } = SESSIONS[n];
      const cookie = headerValue(mutate(`a=b; ${name}=${SESSIONS[from].value}`, damage));
      const user = await userOf(cookie, site);
      if (!user) return "refused";
      assert.deepEqual([user, unescape(cookie).includes(value)], [site.name, true]);
      return "admitted";
    },
  },
  linearTime("a=b; __Host-walnut-session=c", WORDS, (cookie) => userOf(cookie, SESSIONS[0].site)),
];
