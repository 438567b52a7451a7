// The key `schedule` of package.json.
import * as v from "valibot";
import { messageOf } from "../../base/errors.ts";
import { keys } from "../../base/validate.ts";
import { integer } from "../../config/fields.ts";
import { boundedJson, name } from "../scope.ts";
import { firstOccurrence } from "./timing.ts";

/** Begins the id of a declared job, and of no other. */
export const DECLARED = "package.json:";
export const MAX_DATA_BYTES = 64 * 1024;
export const MAX_DECLARED = 100;

export const attempts = v.optional(integer(1, 100), 10);

const declaredJob = v.pipe(
  keys({ cron: name, timeZone: v.optional(name, "UTC"), data: v.optional(v.unknown()), attempts }),
  v.rawCheck(({ dataset, addIssue }) => {
    if (dataset.issues || !dataset.typed) return;
    try {
      firstOccurrence(dataset.value.cron, dataset.value.timeZone, Date.now());
      boundedJson(dataset.value.data, "its data", MAX_DATA_BYTES);
    } catch (error) {
      addIssue({ message: `is not valid: ${messageOf(error)}` });
    }
  }),
);

/** By the name of the function in the `jobs` export. */
export const schedule = v.pipe(
  v.record(v.pipe(name, v.maxLength(100, "must be at most 100 characters long")), declaredJob),
  v.maxEntries(MAX_DECLARED, `must have at most ${MAX_DECLARED} jobs`),
);

export type Schedule = v.InferOutput<typeof schedule>;
