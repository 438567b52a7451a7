import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import { join } from "node:path";
import { until } from "../harness/basics.ts";
import { failure, got, probedWalnut } from "../harness/probed-walnut.ts";

const code = `
const record = (job, env) => env.data.collection("runs").create({ job, job_id: job.id, user: env.user });
export const jobs = {
  record,
  async flaky(job, env) { if (job.attempt === 1) throw new Error("not yet"); await record(job, env); },
  crash: () => process.exit(1),
  async hang(job, env) { await record(job, env); if (job.attempt === 1) await new Promise(() => {}); },
};`;

const allow = ["events", "data"];
const { walnut, here, beside, there, ungranted } = await probedWalnut({
  here: { allow },
  there: { allow, events: { quota: 2 } },
  code,
});

const schedule = (name, options, probe = here) => probe("return env.events.schedule(...input)", [name, options]);
const job = (id, probe = here) => got(probe("return env.events.get(input)", id));
const runs = (id, probe = here) => got(probe(`return env.data.collection("runs").find({ job_id: input })`, id));
const firstRun = async (id) => (await until(async () => (await runs(id))[0], `${id} to run`)).job;

test("a job runs with its data and no user, and is then gone", async () => {
  const { id } = await got(schedule("record", { data: { to: "alice" } }));
  expect(await firstRun(id)).toMatchObject({ name: "record", data: { to: "alice" }, attempt: 1 });
  await until(async () => (await job(id)) === null);
  expect(await runs(id)).toMatchObject([{ user: null }]);
});

test("a job that throws is tried again, and one that keeps failing is kept with its cause", async () => {
  await got(schedule("flaky", { id: "flaky" }));
  await got(schedule("nothing", { id: "lost", attempts: 1 }));
  // The job may end the process before it has answered.
  await schedule("crash", { id: "crash", attempts: 1 }, beside);
  expect(await firstRun("flaky")).toMatchObject({ attempt: 2, error: "not yet" });
  await until(async () => (await job("crash", beside)).state === "failed");
  expect(await job("lost")).toMatchObject({ state: "failed", error: "probe@example.test exports no jobs.nothing" });
  await walnut.logged('job \\"flaky\\" failed on attempt 1 of 10');
});

test("a cron job is due by its own time zone", async () => {
  const { dueAt } = await got(schedule("record", { cron: "30 9 * * *", timeZone: "Asia/Kolkata", id: "india" }));
  expect(dueAt).toEndWith("T04:00:00.000Z");
});

test("an id replaces a job, and cancels it", async () => {
  await got(schedule("record", { id: "later", in: "1h" }, beside));
  await got(schedule("record", { id: "later", at: "2999-01-01T01:00+01:00" }, beside));
  expect(await got(beside(`return env.events.list({ after: "crash" })`))).toMatchObject([
    { id: "later", dueAt: "2999-01-01T00:00:00.000Z", state: "waiting" },
  ]);
  expect(await got(beside(`return [await env.events.cancel("later"), await env.events.cancel("later")]`))).toEqual([
    true,
    false,
  ]);
});

test.each([
  [{ at: "tomorrow" }, "at must be a Date"],
  [{ at: "2030-01-01T09:00" }, "with its offset"],
  [{ at: "2030-02-30T09:00Z" }, "at must be a Date"],
  [{ at: null }, "at must be a Date"],
  [{ in: "soon" }, "must be a duration"],
  [{ in: "1h", cron: "@daily" }, "only one of"],
  [{ cron: "61 * * * *" }, 'cannot schedule "61 * * * *"'],
  [{ cron: "0 0 30 2 *" }, "never comes"],
  [{ cron: "@daily", timeZone: "Mars/Olympus" }, "Mars/Olympus"],
  [{ cron: "@daily", timezone: "UTC" }, 'did you mean "timeZone"'],
])("%j is refused", async (options, words) => {
  expect(await schedule("record", options)).toEqual(failure("E_INVALID", words));
});

test("events are refused without their grant", async () => {
  for (const call of [`schedule("record")`, `get("a")`, "list()", `cancel("a")`]) {
    expect(await ungranted(`return env.events.${call}`)).toEqual(failure("E_NOT_GRANTED", '"events"'));
  }
});

test("another site neither sees, cancels nor runs a job", async () => {
  const seen = there(
    `return [await env.events.get("india"), await env.events.list(), await env.events.cancel("india")]`,
  );
  expect(await got(seen)).toEqual([null, [], false]);
  expect(await job("india")).not.toBeNull();
  expect(await runs("flaky", there)).toEqual([]);
});

test("the quota counts stored jobs, and one can still be replaced", async () => {
  for (const id of ["a", "b", "a"]) await got(schedule("record", { id, in: "1d" }, there));
  expect(await schedule("record", { in: "1d" }, there)).toEqual(failure("E_QUOTA", "2 jobs; raise events.quota"));
});

test("after a kill and a day of downtime, jobs wake their package and catch up", async () => {
  await got(schedule("record", { id: "missed", in: "1h" }));
  await got(schedule("record", { id: "yearly", cron: "@yearly" }));
  await got(schedule("hang", { id: "cut short" }));
  await firstRun("cut short");
  await walnut.stop("SIGKILL");
  walnut.write({ "sites/other.test.yml": "apis:\n  probe@example.test: { allow: [data] }\n" });
  using db = new Database(join(walnut.root, "walnut.db"));
  db.run("PRAGMA busy_timeout = 5000");
  db.run("UPDATE jobs SET run_at = run_at - 86400000, due_at = due_at - 86400000 WHERE cron IS NULL");
  db.run("UPDATE jobs SET run_at = 0, due_at = 0 WHERE id = 'yearly'");
  await walnut.start();
  // Watched in the database, because a request would wake the package itself.
  await until(
    () =>
      db
        .query("SELECT id FROM jobs WHERE site = 'example.test' AND run_at < ? OR claim NOT NULL")
        .all(Date.now() + 30_000).length === 0,
  );
  expect(await runs("missed")).toHaveLength(1);
  expect(await runs("yearly")).toHaveLength(1);
  expect((await runs("cut short")).map(({ job }) => job.attempt)).toEqual([1, 2]);
  expect(Date.parse((await job("yearly")).dueAt)).toBeGreaterThan(Date.now());

  // The jobs of a site that took the grant away have waited for it.
  expect(await runs("a", there)).toEqual([]);
  walnut.write({ "sites/other.test.yml": "apis:\n  probe@example.test: { allow: [data, events] }\n" });
  expect(await until(async () => (await runs("a", there))[0])).toMatchObject({ job: { attempt: 1 } });
});
