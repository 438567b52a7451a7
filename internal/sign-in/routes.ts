import * as v from "valibot";
import { type Method, route } from "../admin/route.ts";
import { WalnutError } from "../base/errors.ts";
import { keys, validate } from "../base/validate.ts";
import { groupName } from "../sites/sign-in-schema.ts";
import type { Store } from "../store/store.ts";
import type { StoredUser } from "../store/users.ts";
import { BUILT_IN_ISSUER, userId } from "../tokens/claims.ts";
import { signInEmail, userEmail } from "../tokens/email.ts";

const MAX_GROUPS = 50;

/** What the owner says of a person. Both go into headers for the upstream. */
export const profileKeys = {
  name: v.optional(
    v.pipe(
      v.string(),
      v.transform((typed) => typed.trim().normalize("NFC")),
      v.regex(/^[^\p{Cc}\p{Cs}]*$/u, "must be one line of text"),
      v.maxLength(100, "must be at most 100 characters long"),
    ),
  ),
  groups: v.optional(
    v.pipe(
      v.array(groupName),
      v.transform((names) => [...new Set(names)].sort()),
      v.maxLength(MAX_GROUPS, `must be at most ${MAX_GROUPS}`),
    ),
  ),
};

export const personSchema = v.object({ email: v.string(), name: v.string(), groups: v.array(v.string()) });

const userSchema = v.object({
  ...personSchema.entries,
  disabled: v.boolean(),
  createdAt: v.number(),
  signedInAt: v.nullable(v.number()),
  sites: v.array(v.string()),
  /** What packages see as `env.user.id`, by site. */
  ids: v.record(v.string(), v.string()),
});

type UserSummary = v.InferOutput<typeof userSchema>;

interface Parts {
  users: Store["users"];
  /** Makes every process read the sessions and the people again. */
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
      summary: "List the people who have signed in or been added",
      input: keys({}),
      output: v.array(userSchema),
      handle: async () => (await users.list()).map(summarise),
    }),
    route({
      method: "POST",
      path: "/users/:email",
      summary: "Set a person's name or groups, and add them if they are new",
      input: keys({ email: signInEmail, ...profileKeys }),
      output: personSchema,
      async handle({ email, ...profile }) {
        await users.set(email, profile);
        await changed();
        const { name, groups } = await users.person(email);
        return { email, name, groups };
      },
    }),
    change(
      { method: "POST", path: "/users/:email/disable", summary: "Sign a user out, and keep them out" },
      users.disable,
    ),
    change({ method: "POST", path: "/users/:email/enable", summary: "Let a user sign in again" }, users.enable),
    change({ method: "DELETE", path: "/users/:email", summary: "Sign a user out, and forget them" }, users.remove),
  ];
}
