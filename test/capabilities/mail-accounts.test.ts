import { expect, test } from "bun:test";
import * as v from "valibot";
import { sendMail } from "../../internal/base/net/mail.ts";
import { mailAccount } from "../../internal/config/fields.ts";
import { until } from "../harness/basics.ts";
import { selfSigned } from "../harness/self-signed.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut } from "../harness/walnut.ts";

const from = "me@example.test";

test("EHLO names the primary domain", async () => {
  let name;
  const smtp = await startSmtp({
    onMailFrom(_, session, done) {
      name = session.hostNameAppearsAs;
      done();
    },
  });
  const files = {
    "walnut.yml": smtp.yaml,
    "packages/rest/a@b.c/index.js": `export const api = { fetch: async (_, env) => Response.json(await env.email.send({ to: "${from}", subject: "x" })) };`,
    "sites/primary.test.yml": "apis: { a@b.c: { allow: email } }",
  };
  const walnut = await readyWalnut({ domain: "primary.test", files });
  await walnut.fetch("https://api.primary.test/api/a@b.c/public/");
  expect(await until(() => name)).toBe("primary.test");
});

test.each([
  ["smtp://me:pa#ss@mail.test", false],
  ["smtps://me:123/4@mail.test", false],
  ["smtp://me@a.test:what?@mail.test:587", false],
  ["smtp://me:pa%23ss@mail.test:587", true],
  ["smtp://mail.test:587?name=me@a.test", true],
])("%s is taken, or the refusal says to encode the password", (url, isTaken) => {
  const { issues } = v.safeParse(mailAccount, { url, from });
  expect(issues?.map(({ message }) => message)).toEqual(isTaken ? undefined : [expect.stringContaining("%23")]);
});

test("the wrong scheme for a port is named", async () => {
  const [plain, tls] = [await startSmtp(), await startSmtp({ secure: true, ...(await selfSigned("IP:127.0.0.1")) })];
  const send = (url) => sendMail({ url, from }, { to: from }).catch(({ message }) => message);
  expect(await send(plain.url.replace("smtp", "smtps"))).toEndWith("use smtp://");
  expect(await send(`${tls.url}?greetingTimeout=100`)).toEndWith("use smtps://");
});
