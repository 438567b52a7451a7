import * as v from "valibot";
import { route } from "../../admin/route.ts";
import { WalnutError } from "../../base/errors.ts";
import { keys } from "../../base/validate.ts";
import { text } from "../../config/fields.ts";
import { DASHBOARD } from "../../store/passkeys.ts";
import type { Store } from "../../store/store.ts";
import { passkeySummary, summarisePasskey } from "../devices.ts";
import type { PasskeyParts } from "../passkeys/ceremonies.ts";
import { creationOptions, newCredential } from "../passkeys/credentials.ts";

interface Parts extends PasskeyParts {
  store: PasskeyParts["store"] & Pick<Store, "adminTokens">;
}

/** The owner's passkeys, which open the dashboard. */
export function ownerPasskeyRoutes(parts: Parts) {
  const { passkeys, adminTokens } = parts.store;
  return [
    route({
      method: "GET",
      path: "/passkeys",
      summary: "List the passkeys that open the dashboard",
      input: keys({}),
      output: v.array(passkeySummary),
      handle: async () => (await passkeys.of(DASHBOARD)).map(summarisePasskey),
    }),
    route({
      method: "POST",
      path: "/passkeys/options",
      summary: "Give a browser what it needs to make a passkey for the dashboard",
      input: keys({}),
      output: creationOptions,
      handle: async () => (await import("../passkeys/ceremonies.ts")).beginCreation(parts, DASHBOARD),
    }),
    route({
      method: "POST",
      path: "/passkeys",
      summary: "Add a passkey that opens the dashboard",
      input: keys({ credential: newCredential }),
      output: passkeySummary,
      async handle({ credential }, { request, user }) {
        const { finishCreation } = await import("../passkeys/ceremonies.ts");
        const passkey = await finishCreation(parts, {
          ...{ holder: DASHBOARD, credential, userAgent: request.headers.get("user-agent") },
          async authorise() {
            if (!user || (await adminTokens.get(String(user.claims.jti)))) return;
            throw new WalnutError("E_BAD_TOKEN", "the token has been revoked, or has expired");
          },
        });
        return summarisePasskey(passkey);
      },
    }),
    route({
      method: "DELETE",
      path: "/passkeys/:id",
      summary: "Remove a passkey that opens the dashboard",
      input: keys({ id: text }),
      output: v.object({}),
      async handle({ id }) {
        if (await passkeys.remove(DASHBOARD, id)) return {};
        throw new WalnutError("E_NOT_FOUND", "the dashboard has no such passkey");
      },
    }),
  ];
}
