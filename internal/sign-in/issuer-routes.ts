import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys } from "../base/validate.ts";
import { toggle } from "../config/fields.ts";
import type { Options } from "../config/options.ts";
import { dashboardEmailOf } from "../store/owner.ts";
import { DASHBOARD } from "../store/passkeys.ts";
import type { Store } from "../store/store.ts";
import { rotateSigningKey } from "../tokens/signing-keys.ts";
import type { Tokens } from "../tokens/tokens.ts";

const rotationSchema = v.object({ kid: v.string(), earlierKeys: v.number() });

const evictionSchema = v.object({
  revoked: v.number(),
  /** Where the dashboard's codes go, and by which server, for the owner to check. */
  codes: v.optional(v.object({ to: v.string(), through: v.string() })),
});

interface Parts {
  store: Pick<Store, "signingKeys" | "adminTokens" | "sessions" | "owner" | "passkeys">;
  options: Pick<Options, "mail">;
  tokens: Tokens;
  /** Makes every process read the keys and the ended sessions again. */
  changed(): Promise<void>;
}

export function issuerRoutes({ store, options, tokens, changed }: Parts) {
  async function rotate(revokeEarlier: boolean): Promise<void> {
    await rotateSigningKey(store.signingKeys, revokeEarlier);
    await changed();
  }

  /** Ends every token, code, link and dashboard passkey that an admin token's holder could have made. Counts the admin tokens. */
  async function evict(): Promise<number> {
    const revoked = await store.adminTokens.removeAll();
    await store.passkeys.removeOf(DASHBOARD);
    // A site's token has no record, so it can only end with the key that signed it.
    await rotate(true);
    // A call that was already past its check may have added one meanwhile.
    await store.passkeys.removeOf(DASHBOARD);
    return revoked + (await store.adminTokens.removeAll());
  }

  return [
    route({
      method: "DELETE",
      path: "/tokens",
      summary: "Revoke every token, every unused sign-in link and code, and the dashboard's passkeys",
      localOnly: true,
      input: keys({ users: v.optional(toggle, false) }),
      output: evictionSchema,
      async handle({ users }) {
        const revoked = await evict();
        if (users) {
          // The holder could have invited themselves as anyone. Twice, as a session makes a passkey and the reverse.
          await store.passkeys.removeAll();
          await store.sessions.endAll();
          await store.passkeys.removeAll();
          await changed();
        }
        const owner = await store.owner.get();
        const to = owner && dashboardEmailOf(owner);
        const through = options.mail && URL.parse(options.mail.url)?.host;
        return { revoked, codes: to && through ? { to, through } : undefined };
      },
    }),
    route({
      method: "POST",
      path: "/issuer/rotate",
      summary: "Change the key that signs tokens",
      input: keys({ revoke: v.optional(v.boolean(), false) }),
      output: rotationSchema,
      async handle({ revoke }) {
        await (revoke ? evict() : rotate(false));
        const [newest, ...earlier] = tokens.publicKeys().keys;
        return { kid: String(newest?.kid), earlierKeys: earlier.length };
      },
    }),
  ];
}
