import { expect, test } from "bun:test";
import { freePort, tempFolder } from "../harness/basics.ts";
import { PROBE } from "../harness/probe.ts";
import { onTerminal } from "../harness/terminal.ts";

test("walnut dev prints the mail that it has no account to send, as text", async () => {
  const root = tempFolder({
    "sites/example.test.yml": "apis: { probe@example.test: { allow: email } }",
    "packages/rest/probe@example.test/index.js": PROBE,
  });
  const port = freePort();
  const terminal = onTerminal({ env: { HOME: tempFolder() } }, ["dev", root, "--port", String(port)]);
  await terminal.shown("Data ");
  const input = { to: "ada@example.test", subject: "Due", text: "one\ntwo \x1b[2J" };
  const reply = await fetch(`http://127.0.0.1:${port}/api/probe@example.test/public/run`, {
    method: "POST",
    headers: { host: `api.example.test.localhost:${port}`, "content-type": "application/json" },
    body: JSON.stringify({ code: "return env.email.send(input)", input }),
  });
  expect(await reply.json()).toMatchObject({ value: { rejected: [] } });
  const screen = await terminal.shown("| two \\u001b[2J");
  for (const line of ["Mail to ada@example.test (not sent", "| Subject: Due"]) expect(screen).toContain(line);
});
