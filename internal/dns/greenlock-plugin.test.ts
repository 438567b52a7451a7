import { expect, test } from "bun:test";
import { join } from "node:path";
import { PROJECT, tempFolder } from "../../test/harness/basics.ts";
import { greenlockPlugin } from "./greenlock-plugin.ts";

test("a plugin may bring its own @root/request", async () => {
  const asked = [];
  await using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: ({ url }) => Response.json(asked.push(url)),
  });
  const root = tempFolder({
    "plugin.js": `const request = require(${JSON.stringify(join(PROJECT, "node_modules/@root/request"))});
      exports.create = ({ url }) => ({ set: ({ challenge }) => request(url + challenge.dnsAuthorization) });`,
  });
  const plugin = await greenlockPlugin({ module: "plugin.js", options: { url: server.url.href } }, root);
  await plugin.present("_acme-challenge.example.com", "value");
  expect(asked).toEqual([`${server.url}value`]);
});
