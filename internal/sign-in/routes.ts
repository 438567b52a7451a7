import * as v from "valibot";
import { type Method, route } from "../admin/route.ts";
import { WalnutError } from "../base/errors.ts";
import { keys, validate } from "../base/validate.ts";
import type { Store } from "../store/store.ts";
import type { StoredUser } from "../store/users.ts";
import { BUILT_IN_ISSUER, userId } from "../tokens/claims.ts";
import { userEmail } from "../tokens/email.ts";

const userSchema = v.object({
  email: v.string(),
  disabled: v.boolean(),
  createdAt: v.number(),
  signedInAt: v.number(),
  sites: v.array(v.string()),
  /** What packages see as `env.user.id`, by site. */
  ids: v.record(v.string(), v.string()),
});

type UserSummary = v.InferOutput<typeof userSchema>;

interface Parts {
  users: Store["users"];
  /** Makes every process read the ended sessions again. */
  changed(): Promise<void>;
}

function summarise({ subjects, ...user }: StoredUser): UserSummary {
  const ids = Object.entries(subjects).map(([site, subject]) => [site, userId(BUILT_IN_ISSUER, subject)]);
  return { ...user, sites: Object.keys(subjects), ids: Object.fromEntries(ids) };
}

export function userRoutes({ users, changed }: Parts) {
  function change<Verb extends Method, Path extends string>(
    spec: { method: Verb; path: Path; summary: string },
    apply: typeof users.remove,
  ) {
    return route({
      ...spec,
      input: keys({ email: v.string() }),
      output: v.object({ email: v.string() }),
      async handle(input) {
        // As listed first: an earlier version may have stored what is now read as another address, or refused.
        const isListed = await apply(input.email);
        const { email } = isListed ? input : validate(keys({ email: userEmail }), input);
        if (!isListed && !(await apply(email))) {
          throw new WalnutError("E_NOT_FOUND", `nobody has signed in as ${email}; see "walnut user list"`);
        }
        await changed();
        return { email };
      },
    });
  }

  return [
    route({
      method: "GET",
      path: "/users",
      summary: "List the people who have signed in to a site",
      input: keys({}),
      output: v.array(userSchema),
      handle: async () => (await users.list()).map(summarise),
    }),
    change(
      { method: "POST", path: "/users/:email/disable", summary: "Sign a user out, and keep them out" },
      users.disable,
    ),
    change({ method: "POST", path: "/users/:email/enable", summary: "Let a user sign in again" }, users.enable),
    change({ method: "DELETE", path: "/users/:email", summary: "Sign a user out, and forget them" }, users.remove),
  ];
}
