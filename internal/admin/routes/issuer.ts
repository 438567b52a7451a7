import * as v from "valibot";
import { rotateSigningKey } from "../../auth/signing-keys.ts";
import type { Tokens } from "../../auth/tokens.ts";
import { keys } from "../../base/validate.ts";
import type { Store } from "../../store/store.ts";
import { type AdminRoute, route } from "../route.ts";

const rotationSchema = v.object({ kid: v.string(), earlierKeys: v.number() });

export type Rotation = v.InferOutput<typeof rotationSchema>;

interface Parts {
  store: Pick<Store, "signingKeys" | "adminTokens">;
  tokens: Tokens;
  /** Makes every process read the keys again. */
  changed(): Promise<void>;
}

export function issuerRoutes({ store, tokens, changed }: Parts): AdminRoute[] {
  return [
    route({
      method: "POST",
      path: "/issuer/rotate",
      summary: "Change the key that signs tokens",
      input: keys({ revoke: v.optional(v.boolean(), false) }),
      output: rotationSchema,
      async handle({ revoke }) {
        await rotateSigningKey(store.signingKeys, revoke);
        // Login links are not signed, so they would outlive the leak.
        if (revoke) await store.adminTokens.removeAll();
        await changed();
        const [newest, ...earlier] = tokens.publicKeys().keys;
        return { kid: String(newest?.kid), earlierKeys: earlier.length };
      },
    }),
  ];
}
