import * as v from "valibot";
import { mailAccount } from "../config/fields.ts";

/** The keys of a site file that name its accounts with providers. */
export const accountKeys = {
  mail: v.optional(mailAccount),
};
