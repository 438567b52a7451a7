import { expect, spyOn, test } from "bun:test";
import { failedValidation, mostWithin, outage, Simulation } from "../../test/harness/simulation.ts";
import { ProviderFailure } from "../acme/problem.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../base/clock.ts";
import { LETS_ENCRYPT, LETS_ENCRYPT_STAGING } from "../config/acme-options.ts";

const NAMES = ["", "www.", "api.", "assets.", "webhooks.", "cloud.", "api.cloud."].map(
  (prefix) => `${prefix}example.com`,
);
const [NAME] = NAMES;
const WEEK = 7 * DAY;

async function booted(names = [NAME], lifetime = 90 * DAY) {
  const world = new Simulation(names, lifetime);
  await world.boot();
  return world;
}

test.each([90, 45])(
  "a year of %d-day certificates, daily restarts and a week's outage has no lapse, and stays under Let's Encrypt's limits",
  async (days) => {
    const world = await booted(NAMES, days * DAY);
    const start = Math.min(...world.certificates.list().map(({ renewAt }) => renewAt));
    world.beforeOrder = () => world.now >= start && world.now < start + WEEK && outage();
    for (let day = 0; day < 365; day++) {
      await world.pass(DAY, 30 * MINUTE);
      await world.boot();
    }
    expect([...world.lapsed]).toEqual([]);
    expect(world.issued.length).toBeGreaterThan((NAMES.length * 365) / days);
    expect(mostWithin(WEEK, world.issued)).toBeLessThan(50);
    expect(mostWithin(3 * HOUR, world.orders)).toBeLessThan(300);
    for (const name of NAMES)
      expect(
        mostWithin(
          WEEK,
          world.issued.filter((each) => each.name === name),
        ),
      ).toBe(1);
    expect(world.alerts.length).toBeWithin(5, 8);
    expect(
      mostWithin(
        DAY,
        world.alerts.map((at) => ({ at })),
      ),
    ).toBe(1);
  },
);

test("six-day certificates outlast an outage that ends ten minutes before they do", async () => {
  const world = await booted([NAME], 160 * HOUR);
  const { notAfter } = world.certificates.status(NAME);
  world.beforeOrder = () => world.now < notAfter - 10 * MINUTE && outage();
  await world.pass(WEEK);
  expect([[...world.lapsed], world.issued.length]).toEqual([[], 2]);
});

test("a name that never validates stays under five failures an hour, tightens near expiry, and eases after", async () => {
  const world = await booted([NAME], 10 * DAY);
  const { notAfter } = world.certificates.status(NAME);
  world.validate = failedValidation;
  await world.pass(30 * DAY, MINUTE);
  const triesOn = (day) => world.orders.filter(({ at }) => Math.floor((at - notAfter) / DAY) === day).length;
  expect(mostWithin(HOUR, world.orders)).toBeLessThan(5);
  expect(triesOn(-1)).toBeGreaterThan(3 * triesOn(-3));
  expect(triesOn(18)).toBe(1);
});

test("port 443 is remembered when port 80 is closed, and not when both were out of reach for a while", async () => {
  const [closed, moved] = NAMES;
  const world = new Simulation([closed, moved], 90 * DAY);
  const mendedAt = world.now + 5 * MINUTE;
  world.validate = (name, challenge) =>
    (name === closed ? challenge === "http-01" : world.now < mendedAt) && failedValidation(name, challenge);
  await world.boot();
  await world.pass(HOUR);
  await world.pass(70 * DAY, HOUR);
  const tried = (name) => world.orders.filter((order) => order.name === name).map(({ challenge }) => challenge);
  expect(tried(closed)).toEqual(["http-01", "tls-alpn-01", "tls-alpn-01"]);
  expect(tried(moved)).toEqual(["http-01", "tls-alpn-01", "http-01", "tls-alpn-01", "http-01"]);
});

test("a DNS provider that is broken does not keep a name from a port that has opened", async () => {
  const world = new Simulation([NAME], 90 * DAY);
  world.options.dns = [{ provider: "exec", command: "false" }];
  const openAt = world.now + 5 * MINUTE;
  world.validate = (name, challenge) => {
    if (challenge === "dns-01") throw new ProviderFailure("the token is wrong");
    if (world.now < openAt || challenge !== "http-01") failedValidation(name, challenge);
  };
  await world.boot();
  await world.pass(HOUR);
  expect(world.issued).toHaveLength(1);
});

test("a site with no DNS record costs one order a day, and is issued within a minute of getting one", async () => {
  const world = new Simulation([NAME], 90 * DAY);
  Object.assign(world, { validate: failedValidation, hasNoRecord: () => true });
  await world.boot();
  await world.pass(20 * HOUR);
  expect(world.orders).toHaveLength(1);
  Object.assign(world, { validate() {}, hasNoRecord: () => false });
  await world.pass(MINUTE);
  expect(world.issued).toHaveLength(1);
});

test("a DNS record that comes and goes does not get round the backoff", async () => {
  const world = new Simulation([NAME], 90 * DAY);
  let questions = 0;
  Object.assign(world, { validate: failedValidation, hasNoRecord: () => questions++ % 2 === 0 });
  await world.boot();
  await world.pass(3 * HOUR);
  expect(mostWithin(HOUR, world.orders)).toBeWithin(3, 6);
});

test("a crash loop in the midst of each order stays under five an hour", async () => {
  const world = new Simulation([NAME], 90 * DAY);
  world.validate = () => new Promise(() => {});
  for (let crashes = 0; crashes < 1500; crashes++) {
    await world.boot();
    await world.pass(5 * SECOND);
  }
  expect(world.orders.length).toBeGreaterThan(3);
  expect(mostWithin(HOUR, world.orders.slice(1))).toBeLessThan(5);
});

test("after a long suspend it renews within a minute", async () => {
  const world = await booted();
  world.suspend(80 * DAY);
  await world.pass(MINUTE);
  expect(world.issued).toHaveLength(2);
});

test("a clock that is years behind keeps what it has and orders nothing, until it is set", async () => {
  const world = await booted();
  world.names = [NAME, "new.example.com"];
  world.skew = -3 * 365 * DAY;
  await world.boot();
  await world.pass(HOUR);
  expect(world.certificates.list()).toMatchObject([
    { state: "ready", problem: expect.stringContaining("clock is behind") },
    { state: "failed", detail: expect.stringContaining("clock is behind") },
  ]);
  expect(world.orders).toHaveLength(1);
  world.skew = 0;
  await world.pass(5 * SECOND);
  expect(world.issued.map(({ name }) => name)).toEqual(world.names);
});

test("a clock that is a year ahead does not order in a loop, and leaves no wait behind", async () => {
  const world = await booted();
  world.skew = 365 * DAY;
  await world.pass(WEEK, HOUR);
  expect(mostWithin(WEEK, world.issued.slice(1))).toBeWithin(1, 5);
  world.skew = 0;
  await world.pass(100 * DAY, HOUR);
  expect([...world.lapsed]).toEqual([]);
});

test("failures under a clock that was ahead leave no complaint, and delay no alert", async () => {
  const world = await booted();
  world.beforeOrder = outage;
  const failAhead = async () => {
    world.skew = 365 * DAY;
    await world.pass(MINUTE);
    world.skew = 0;
    await world.pass(MINUTE);
  };
  await failAhead();
  expect(world.certificates.status(NAME).problem).toBeUndefined();
  world.suspend(65 * DAY);
  await failAhead();
  await world.pass(DAY + HOUR, MINUTE);
  expect(world.alerts).toHaveLength(1);
});

test("a CA whose window is always past gets four orders a week", async () => {
  const world = new Simulation([NAME], 90 * DAY);
  world.window = () => ({ start: 0, end: 1 });
  await world.boot();
  await world.pass(3 * WEEK, HOUR);
  expect(mostWithin(WEEK, world.issued)).toBe(4);
});

test("a window that moves is followed within six hours, and one past expiry is not trusted", async () => {
  const world = new Simulation([NAME], 90 * DAY);
  world.window = ({ notAfter }) => ({ start: notAfter + DAY, end: notAfter + 2 * DAY });
  await world.boot();
  const { notAfter, renewAt } = world.certificates.status(NAME);
  expect(renewAt).toBe(notAfter - 9 * DAY);
  const revoked = world.certificates.heldFor(NAME).chain;
  world.window = ({ chain }) => (chain === revoked ? { start: 0, end: 1 } : undefined);
  await world.pass(6 * HOUR + MINUTE);
  expect(world.issued).toHaveLength(2);
});

test("staging at setup is Let's Encrypt's, and turning it off replaces the certificate", async () => {
  const world = new Simulation([NAME], 90 * DAY);
  world.options["acme-directory"] = [LETS_ENCRYPT];
  world.owner.staging = true;
  await world.boot();
  world.options["acme-staging"] = false;
  await world.boot();
  expect(world.issued.map(({ directory }) => directory)).toEqual([LETS_ENCRYPT_STAGING, LETS_ENCRYPT]);
});

test("an imported certificate is not renewed, and its owner is warned daily from 30 days before its end", async () => {
  const world = await booted([NAME], 365 * DAY);
  const imported = { ...world.certificates.heldFor(NAME), source: "imported", renewAt: null, checkAt: null };
  await world.certificates.save(imported, world.certificates.attemptsOf(NAME));
  await world.pass(337 * DAY, 6 * HOUR);
  expect([world.issued.length, world.alerts.length]).toEqual([1, 3]);
  expect(world.certificates.status(NAME).problem).toContain("an imported certificate is not renewed");
});

test("many names are each looked at a few times, and not after every order", async () => {
  const names = Array.from({ length: 300 }, (_, number) => `s${number}.example.com`);
  const world = await booted([]);
  const heldFor = spyOn(world.certificates, "heldFor");
  world.certificates.want(names.map((name) => ({ name, derived: false })));
  await world.pass(MINUTE);
  expect(world.issued).toHaveLength(300);
  expect(heldFor.mock.calls.length).toBeLessThan(30 * 300);
});
