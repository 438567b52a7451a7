import * as v from "valibot";
import { route } from "../admin/route.ts";
import { WalnutError } from "../base/errors.ts";
import { keys } from "../base/validate.ts";
import { text, toggle } from "../config/fields.ts";
import type { Store } from "../store/store.ts";

export const MAX_SECRET_LENGTH = 64 * 1024;

export const secretName = v.pipe(
  v.string(),
  v.regex(/^\w[\w.-]{0,99}$/, 'must be up to 100 letters, digits, "_", "." or "-", such as stripe-key'),
);

const listed = v.object({ name: v.string(), updatedAt: v.string(), usedBy: v.array(v.string()) });

interface Parts {
  secrets: Store["secrets"];
  /** The files that name each secret. */
  uses(): Map<string, string[]>;
  reload(): Promise<void>;
}

export function secretRoutes({ secrets, uses, reload }: Parts) {
  return [
    route({
      method: "GET",
      path: "/secrets",
      summary: "List the secrets' names. No route gives a value",
      input: keys({}),
      output: v.array(listed),
      async handle() {
        const files = uses();
        return (await secrets.list()).map(({ name, updatedAt }) => {
          return { name, updatedAt: new Date(updatedAt).toISOString(), usedBy: files.get(name) ?? [] };
        });
      },
    }),
    route({
      method: "PUT",
      path: "/secrets/:name",
      summary: "Store a secret, and apply it at once",
      input: keys({
        name: secretName,
        value: v.pipe(text, v.maxLength(MAX_SECRET_LENGTH, "is longer than the limit of 64 KB")),
      }),
      output: v.object({ name: v.string() }),
      async handle({ name, value }) {
        await secrets.set(name, value);
        await reload();
        return { name };
      },
    }),
    route({
      method: "DELETE",
      path: "/secrets/:name",
      summary: "Remove a secret. One that a file names needs force",
      input: keys({ name: secretName, force: v.optional(toggle, false) }),
      output: v.object({ name: v.string() }),
      async handle({ name, force }) {
        const files = uses().get(name);
        // Such a site would go on with the old value, and then fail at the next start.
        if (files && !force && (await secrets.values()).has(name)) {
          const advice = "take it out there first, or use --force";
          throw new WalnutError("E_CONFLICT", `"${name}" is used by ${files.join(", ")}; ${advice}`);
        }
        if (!(await secrets.remove(name))) throw new WalnutError("E_NOT_FOUND", `no secret is named "${name}"`);
        await reload();
        return { name };
      },
    }),
  ];
}
