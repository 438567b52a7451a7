import { expect, test } from "bun:test";
import { DAY, HOUR } from "../base/clock.ts";
import { BackupSchedule } from "./schedule.ts";

const OPTIONS = { to: "/mnt/usb", every: DAY };

/** A schedule whose clock moves an hour at a time. `make` is given the hour. */
function simulated(make, { diskFull = false, stored = new Map() } = {}) {
  const [runs, alerts] = [[], []];
  let hour = 0;
  const schedule = new BackupSchedule({
    options: () => OPTIONS,
    clock: { now: () => DAY + hour * HOUR, after: () => () => {} },
    settings: {
      get: async (name) => stored.get(name),
      set: async (name, value) => (diskFull ? Promise.reject(new Error("full")) : void stored.set(name, value)),
    },
    make: async () => runs.push(hour) && ((await make(hour)) ?? {}),
    alert: async ({ subject }) => alerts.push(`${hour} ${subject}`),
  });
  async function live(from, to) {
    for (hour = from; hour <= to; hour++) await Promise.resolve(schedule.start()).then(() => Bun.sleep(0));
  }
  function runAt(when) {
    hour = when;
    return schedule.run(OPTIONS);
  }
  return { schedule, runs, alerts, live, runAt };
}

test("a backup is made once a day, and once after days of being switched off", async () => {
  const { runs, alerts, live } = simulated(() => {});
  await live(0, 30);
  await live(200, 230);
  expect({ runs, alerts }).toEqual({ runs: [0, 24, 200, 224], alerts: [] });
});

test.each([false, true])("a failure is retried each hour and told once a day (disk full: %p)", async (diskFull) => {
  const { runs, alerts, live } = simulated((hour) => hour < 26 && Promise.reject(new Error("unplugged")), { diskFull });
  await live(0, 40);
  expect(runs).toEqual([...Array(27).keys()]);
  expect(alerts).toEqual(["0 Walnut's backup failed", "24 Walnut's backup failed"]);
});

test("a root restored from the retry of a failed backup does not go on showing that failure", async () => {
  const stored = new Map();
  let backedUp;
  const make = (hour) => (hour === 0 ? Promise.reject(new Error("unplugged")) : (backedUp = new Map(stored)));
  const original = simulated(make, { stored });
  await original.live(0, 0);
  await original.runAt(0.1);
  const restored = simulated(() => {}, { stored: backedUp });
  await restored.live(0.2, 0.2);
  expect(restored).toMatchObject({ runs: [0.2], alerts: [] });
  expect((await restored.schedule.health(OPTIONS)).problem).toBeUndefined();
});

test("a backup that never ends becomes overdue", async () => {
  const { runs, alerts, live } = simulated(() => new Promise(() => {}));
  await live(0, 40);
  expect({ runs, alerts }).toEqual({ runs: [0], alerts: ["37 Walnut's backup is overdue"] });
});
