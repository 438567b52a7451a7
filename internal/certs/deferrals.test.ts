import { expect, test } from "bun:test";
import * as v from "valibot";
import { failedValidation, mostWithin, Simulation } from "../../test/harness/simulation.ts";
import { DAY, HOUR, MINUTE } from "../base/clock.ts";
import { LETS_ENCRYPT } from "../config/acme-options.ts";
import { RouteTable } from "../sites/route-table.ts";
import { siteSchema } from "../sites/site.ts";

const [WILDCARD, NAME] = ["*.example.com", "shop.example.com"];

function namesOfSitesWithApis(count) {
  const settings = v.parse(siteSchema, { apis: { "notes@example.com": null } });
  const sites = Array.from({ length: count }, (_, number) => {
    const host = `s${number}.example.com`;
    return { name: host, host, mount: "", content: {}, settings, grants: new Map(Object.entries(settings.apis)) };
  });
  return new RouteTable(sites, "example.com", "cloud").names;
}

function worldOf(names, options = {}) {
  const world = new Simulation(names, 90 * DAY);
  Object.assign(world.options, options);
  return world;
}

const dns = [{ provider: "exec", command: "true" }];
const issuedIn = (world) => world.issued.map(({ name }) => name);

test("twelve sites with APIs stay within Let's Encrypt's limit: Walnut's own names first, the unused last", async () => {
  const world = worldOf(namesOfSitesWithApis(12), { "acme-directory": [LETS_ENCRYPT] });
  await world.boot();
  await world.pass(HOUR);
  const ordered = world.orders.map(({ name }) => name);
  // Four begin at once.
  expect(ordered.slice(0, 4)).toEqual(
    expect.arrayContaining(["example.com", "cloud.example.com", "api.cloud.example.com"]),
  );
  expect(ordered.length).toBeWithin(40, 44);
  const waiting = world.certificates.list().filter(({ state }) => state !== "ready");
  expect(waiting.filter(({ name }) => !/^(assets\.|webhooks\.|api\.example)/.test(name))).toEqual([]);
  expect(waiting[0]).toMatchObject({ state: "waiting", detail: expect.stringContaining("50 certificates a week") });

  world.names = [...world.names, "new.example.com"];
  await world.boot();
  expect(issuedIn(world).at(-1)).toBe("new.example.com");
  await world.pass(3 * DAY, 10 * MINUTE);
  expect(world.issued).toHaveLength(56);
  // The CA gives back seven a day.
  expect(mostWithin(DAY, world.issued)).toBeLessThan(50 + 7);
});

test("no name waits at a CA whose limits are not known", async () => {
  const world = worldOf(namesOfSitesWithApis(12));
  await world.boot();
  await world.pass(MINUTE);
  expect(world.issued).toHaveLength(55);
});

test("a wildcard serves the names that it covers, through its renewals", async () => {
  const world = worldOf([NAME, WILDCARD, "a.b.example.com"], { dns });
  await world.boot();
  await world.pass(200 * DAY, HOUR);
  expect(new Set(issuedIn(world))).toEqual(new Set([WILDCARD, "a.b.example.com"]));
  expect([world.certificates.status(NAME).coveredBy, [...world.lapsed]]).toEqual([WILDCARD, []]);
});

test("a name keeps its own certificate until that is due, and then takes the wildcard's", async () => {
  const world = worldOf([NAME], { dns });
  await world.boot();
  world.names = [NAME, WILDCARD];
  await world.boot();
  expect(world.certificates.status(NAME).coveredBy).toBeUndefined();
  await world.pass(100 * DAY, HOUR);
  expect(issuedIn(world).filter((name) => name === NAME)).toHaveLength(1);
  expect([world.certificates.status(NAME).coveredBy, [...world.lapsed]]).toEqual([WILDCARD, []]);
});

test.each([
  ["cannot be had", 0],
  ["cannot be renewed", 1],
])("a name gets its own in time when the wildcard %s", async (_, successes) => {
  const world = worldOf([NAME, WILDCARD], { dns });
  world.validate = (name, challenge) => name === WILDCARD && successes-- <= 0 && failedValidation(name, challenge);
  await world.boot();
  await world.pass(MINUTE);
  expect(world.certificates.status(NAME).state).toBe("ready");
  await world.pass(100 * DAY, HOUR);
  expect([world.lapsed.has(NAME), world.certificates.status(NAME).coveredBy]).toEqual([false, undefined]);
});

test("a name gets its own when the wildcard's site is removed", async () => {
  const world = worldOf([NAME, WILDCARD], { dns });
  await world.boot();
  world.names = [NAME];
  await world.boot();
  expect(issuedIn(world)).toEqual([WILDCARD, NAME]);
});
