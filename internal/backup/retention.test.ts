import { expect, test } from "bun:test";
import { DAY } from "../base/clock.ts";
import { expired, nameFor } from "./retention.ts";

const NOW = Date.parse("2030-06-12T03:00:00Z");
const named = (time, configuredAt = 1) =>
  nameFor({ domain: "example.test", createdAt: new Date(time).toISOString(), configuredAt }, true);

function survivors(names, keep) {
  const gone = expired(
    names.map((name) => ({ name, bytes: 1 })),
    named(NOW),
    { daily: 0, weekly: 0, monthly: 0, ...keep },
  );
  return names.filter((name) => !gone.includes(name));
}

test("the newest backup of each of the last days, weeks and months is kept", () => {
  const year = Array.from({ length: 730 }, (_, halves) => named(NOW - (halves * DAY) / 2));
  const days = survivors(year, { daily: 2, weekly: 3, monthly: 3 }).map((name) => /2030(\d+T\d\d)/.exec(name)[1]);
  expect(days).toEqual(["0612T03", "0611T15", "0609T15", "0602T15", "0531T15", "0430T15"]);
});

test("the checked backup, newer ones, another setup's and other files always stay", () => {
  const safe = [named(NOW), named(NOW + DAY), named(NOW - DAY, 2), `${named(NOW - DAY)}.copy`, "walnut-mine.tar.gz"];
  expect(survivors([...safe, named(NOW - DAY)], {})).toEqual(safe);
});

test("nothing goes unless the checked backup is listed", () => {
  expect(survivors([named(NOW - DAY), named(NOW - 2 * DAY)], {})).toHaveLength(2);
});
