import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import { join } from "node:path";
import { firstOccurrence } from "../../internal/capabilities/events/timing.ts";
import { readManifest } from "../../internal/capabilities/manifest.ts";
import { tempFolder, until } from "../harness/basics.ts";
import { failure, got, PROBE_FOLDER, probedWalnut } from "../harness/probed-walnut.ts";

const digest = { cron: "30 9 * * *", timeZone: "Asia/Kolkata", data: { to: "all" } };
const { walnut, here } = await probedWalnut({
  here: { allow: ["events", "data"] },
  there: { allow: ["events"], events: { quota: 1 } },
  manifest: { schedule: { digest, tidy: { cron: "@yearly" } } },
  code: `export const jobs = { digest: (job, env) => env.data.collection("runs").create({ data: job.data }) };`,
});
const jobs = () => got(here("return env.events.list()"));

test("declared jobs are stored within the quota, and only package.json changes them", async () => {
  await walnut.logged('\\"tidy\\" would pass the limit of 1 jobs');
  await until(async () => (await jobs()).length === 2);
  const [first] = await jobs();
  expect(first).toMatchObject({ id: "package.json:digest", name: "digest", ...digest });
  expect(first.dueAt).toEndWith("T04:00:00.000Z");
  expect(await here("return env.events.cancel(input)", first.id)).toEqual(failure("E_INVALID", "change it there"));
});

test("a run that was missed is made up for, and a job that is no longer declared goes", async () => {
  await got(here("await env.events.schedule('digest', { id: 'own', in: '9d' })"));
  await walnut.stop();
  using db = new Database(join(walnut.root, "walnut.db"));
  db.run(
    "UPDATE jobs SET due_at = 1, run_at = 1 WHERE id = 'package.json:digest' AND site = 'example.test' AND package LIKE 'probe%'",
  );
  walnut.write({ [`${PROBE_FOLDER}/package.json`]: JSON.stringify({ walnut: { schedule: { digest } } }) });
  await walnut.start();
  const run = await until(async () => (await got(here("return env.data.collection('runs').find()")))[0]);
  expect(run.data).toEqual(digest.data);
  await until(async () => (await jobs()).length === 2);
  expect((await jobs()).map(({ id }) => id)).toEqual(["own", "package.json:digest"]);
});

test.each([
  [{ schedule: { a: { cron: "often" } } }, 'cannot schedule "often"'],
  [{ schedule: { a: { cron: "@daily", timeZone: "Mars/Base" } } }, "in Mars/Base: unknown time zone"],
  [{ schedule: { a: { cron: "0 0 9 * * *" } } }, "too many fields. Walnut uses 5"],
  [{ schedule: { a: { cron: "0 0 30 2 *" } } }, "never comes"],
  [{ schedule: { a: { cron: "@daily", timezone: "UTC" } } }, "timeZone"],
  [{ indexes: { a: [{ fields: "b", search: true, unique: true }] } }, "cannot be both"],
])("%j in package.json is refused", (walnut, words) => {
  expect(() => readManifest(tempFolder({ "package.json": JSON.stringify({ walnut }) }))).toThrow(words);
});

test.each([
  ["0\u00a09 * *\u00a0SUN", "2027-01-03"],
  ["0 9 * * sat-sun", "2027-01-03"],
  ["0 9 * * MON-FRI", "2027-01-04"],
])("after a Saturday noon, %j is next due on %s", (cron, day) => {
  expect(firstOccurrence(cron, "UTC", Date.parse("2027-01-02T12:00Z"))).toBe(Date.parse(`${day}T09:00Z`));
});
