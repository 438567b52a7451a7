// The owner's view of one person's ways in: their invitation, passkeys and sessions.
import { randomBytes } from "node:crypto";
import * as v from "valibot";
import { route } from "../admin/route.ts";
import { DAY } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { keys } from "../base/validate.ts";
import { text } from "../config/fields.ts";
import type { Addresses } from "../sites/addresses.ts";
import { reservedNames } from "../sites/route-table.ts";
import type { Store } from "../store/store.ts";
import { signInEmail, userEmail } from "../tokens/email.ts";
import type { CloudSessions } from "./cloud-sessions.ts";
import { passkeySummary, sessionSummary, summarisePasskey, summariseSession } from "./devices.ts";
import { personSchema, profileKeys } from "./routes.ts";
import { digest } from "./secrets.ts";

const INVITATION_LIFETIME = 7 * DAY;

interface Parts {
  store: Pick<Store, "users" | "passkeys" | "invitations">;
  cloudSessions: CloudSessions;
  addresses: Addresses;
  /** Makes every process read the sessions and the people again. */
  changed(): Promise<void>;
}

export function personRoutes({ store: { users, passkeys, invitations }, cloudSessions, addresses, changed }: Parts) {
  async function requireKnown(email: string): Promise<void> {
    if (!(await users.has(email)))
      throw new WalnutError("E_NOT_FOUND", `${email} is not known; see "walnut user list"`);
  }

  function requireCloudName(): void {
    const { primary, cloudLabel } = addresses;
    if (!primary) throw new WalnutError("E_NOT_CONFIGURED", 'there is no domain yet; run "walnut setup"');
    if (reservedNames(primary, cloudLabel).length > 0) return;
    throw new WalnutError("E_UNAVAILABLE", `passkeys need a domain, not ${primary}; run "walnut domain set"`);
  }

  function done(found: boolean, lack: string): Record<string, never> {
    if (!found) throw new WalnutError("E_NOT_FOUND", lack);
    return {};
  }

  return [
    route({
      method: "GET",
      path: "/users/:email",
      summary: "Show a person's passkeys, sessions and invitation",
      input: keys({ email: userEmail }),
      output: v.object({
        ...personSchema.entries,
        disabled: v.boolean(),
        invitedUntil: v.nullable(v.number()),
        passkeys: v.array(passkeySummary),
        sessions: v.array(sessionSummary),
      }),
      async handle({ email }) {
        await requireKnown(email);
        return {
          ...(await users.person(email)),
          invitedUntil: (await invitations.expiryFor(email)) ?? null,
          passkeys: (await passkeys.of(email)).map(summarisePasskey),
          sessions: (await cloudSessions.list(email)).map(summariseSession),
        };
      },
    }),
    route({
      method: "POST",
      path: "/users/:email/invitation",
      summary: "Make a one-time link with which a person makes a passkey, in place of any earlier link",
      input: keys({ email: signInEmail, ...profileKeys }),
      output: v.object({ email: v.string(), url: v.string(), expiresAt: v.number() }),
      async handle({ email, ...profile }) {
        requireCloudName();
        if ((await users.person(email)).disabled) {
          throw new WalnutError("E_CONFLICT", `${email} is disabled; run "walnut user enable" first`);
        }
        await users.set(email, profile);
        await changed();
        // In hex, since chat apps drop a final dash from a link, and take underscores for italics.
        const [secret, expiresAt] = [randomBytes(24).toString("hex"), Date.now() + INVITATION_LIFETIME];
        await invitations.add(digest(secret), email, expiresAt);
        // In the fragment, which reaches no log and no link preview.
        return { email, url: `${addresses.cloud()}/invitation#${secret}`, expiresAt };
      },
    }),
    route({
      method: "DELETE",
      path: "/users/:email/invitation",
      summary: "Withdraw a person's invitation",
      input: keys({ email: userEmail }),
      output: v.object({}),
      handle: async ({ email }) => done(await invitations.withdraw(email), `${email} has no invitation`),
    }),
    route({
      method: "DELETE",
      path: "/users/:email/passkeys/:id",
      summary: "Remove one of a person's passkeys",
      input: keys({ email: userEmail, id: text }),
      output: v.object({}),
      handle: async ({ email, id }) => done(await passkeys.remove(email, id), `${email} has no such passkey`),
    }),
    route({
      method: "DELETE",
      path: "/users/:email/sessions/:id",
      summary: "Sign one of a person's browsers out of every site",
      input: keys({ email: userEmail, id: text }),
      output: v.object({}),
      handle: async ({ email, id }) => done(await cloudSessions.end(email, id), `${email} has no such session`),
    }),
    route({
      method: "POST",
      path: "/users/:email/reset",
      summary: "Sign a person out everywhere, and remove their passkeys and invitation",
      input: keys({ email: userEmail }),
      output: v.object({ email: v.string(), passkeys: v.number() }),
      async handle({ email }) {
        await requireKnown(email);
        await invitations.withdraw(email);
        const removed = await passkeys.removeOf(email);
        await cloudSessions.endAllOf(email);
        // A session may have added one before it ended.
        return { email, passkeys: removed + (await passkeys.removeOf(email)) };
      },
    }),
  ];
}
