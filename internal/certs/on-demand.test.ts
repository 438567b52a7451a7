import { beforeEach, expect, test } from "bun:test";
import { atEnd } from "../../test/harness/basics.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../base/clock.ts";
import { log } from "../base/log.ts";
import { RouteTable } from "../sites/route-table.ts";
import { openSqlite } from "../store/sqlite.ts";
import { createStore } from "../store/store.ts";
import { OnDemand } from "./on-demand.ts";

log.errorsOnly();
let asked, now, held, sites, onDemand;

const app = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  fetch({ url }) {
    const domain = new URL(url).searchParams.get("domain");
    asked.push(domain);
    if (domain.startsWith("moved.")) return Response.redirect("/?domain=ok.example");
    return new Response("", { status: domain.startsWith("ok") ? 200 : 403 });
  },
});
atEnd(() => app.stop(true));

const admitted = () => sites.table.names.filter((served) => served.onDemand).map(({ name }) => name);

beforeEach(() => {
  [asked, now, held] = [[], Date.UTC(2030, 0, 1), new Map()];
  const settings = { aliases: [], "on-demand": { ask: app.url.href } };
  const site = { name: "shops.test", host: "shops.test", mount: "", content: {}, grants: new Map(), settings };
  const tableWith = (names) => new RouteTable([site], "example.test", "cloud", names);
  sites = { table: tableWith(), serveOnDemand: (names) => (sites.table = tableWith(names)) };
  const certificates = { wanted: new Map(), heldFor: (name) => held.get(name), remove: async () => {} };
  const store = createStore(openSqlite(":memory:")).onDemandNames;
  const clock = { now: () => now };
  onDemand = new OnDemand({ sites, certificates, store, clock, orders: true, announce: async () => {} });
});

test("visits at once share one ask, and a refusal is remembered for a minute", async () => {
  await Promise.all([onDemand.consider("no.example"), onDemand.consider("no.example")]);
  await onDemand.consider("no.example");
  expect(asked).toHaveLength(1);
  now += MINUTE;
  await onDemand.consider("no.example");
  expect(asked).toHaveLength(2);
});

test("what is no host name is not asked about, and a redirect admits nothing", async () => {
  const names = [
    "ok",
    "ok.example/x",
    "ok.example&domain=a",
    "*.ok.example",
    "ok_.example",
    "ok.example.",
    "192.0.2.1",
  ];
  for (const name of [...names, "moved.example"]) await onDemand.consider(name);
  expect([asked, admitted()]).toEqual([["moved.example"], []]);
});

test("an app that admits everything causes 20 names an hour that fail, or 60 that do not", async () => {
  const visit = async (from, certify) => {
    for (let number = from; number < from + 70; number++) {
      now += SECOND;
      await onDemand.consider(`ok${number}.example`);
      if (certify) held.set(`ok${number}.example`, { notAfter: now + 90 * DAY });
    }
  };
  await visit(0, false);
  expect(admitted()).toHaveLength(20);
  now += HOUR;
  await visit(100, true);
  expect(admitted()).toHaveLength(20 + 60);
  now += DAY;
  await onDemand.prune();
  expect(admitted()).toEqual([...held.keys()].slice(0, 60));
});
