import * as v from "valibot";
import { route } from "../../admin/route.ts";
import { DAY } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import { log } from "../../base/log.ts";
import { keys } from "../../base/validate.ts";
import { emailAddress, text } from "../../config/fields.ts";
import { type AdminTokens, type IssuedToken, issuedToken } from "../../tokens/admin-tokens.ts";
import type { PasskeyParts } from "../passkeys/ceremonies.ts";
import { assertion, requestOptions } from "../passkeys/credentials.ts";
import type { LoginLinks } from "./login-links.ts";

const SESSION = 7 * DAY;

interface Parts {
  adminTokens: AdminTokens;
  links: LoginLinks;
  passkeys: PasskeyParts;
  codes: {
    send(email: string, clientIp: string): Promise<void>;
    redeem(email: string, code: string, clientIp: string): Promise<void>;
  };
}

/** How the owner gets into the dashboard. A session is an admin token like any other. */
export function loginRoutes({ adminTokens, links, codes, passkeys }: Parts) {
  async function startSession(by: string, ip: string): Promise<IssuedToken> {
    const session = await adminTokens.issue("dashboard", "admin", SESSION);
    log.info(`signed in to the dashboard by ${by}`, { session: session.id, ip });
    return session;
  }

  return [
    route({
      method: "POST",
      path: "/login/links",
      summary: "Make a one-time link that signs in to the dashboard",
      input: keys({}),
      output: v.object({ url: v.string(), expiresAt: v.number() }),
      handle: () => links.create(),
    }),
    route({
      method: "POST",
      path: "/login/links/redeem",
      summary: "Trade a one-time link's secret for a session",
      open: true,
      input: keys({ secret: text }),
      output: issuedToken,
      async handle({ secret }, { clientIp }) {
        await links.redeem(secret);
        return startSession("link", clientIp);
      },
    }),
    route({
      method: "POST",
      path: "/login/codes",
      summary: "Email a sign-in code, if the address is the owner's",
      open: true,
      input: keys({ email: emailAddress }),
      output: v.object({}),
      async handle({ email }, { clientIp }) {
        await codes.send(email, clientIp);
        return {};
      },
    }),
    route({
      method: "POST",
      path: "/login/codes/redeem",
      summary: "Trade an emailed code for a session",
      open: true,
      input: keys({ email: emailAddress, code: text }),
      output: issuedToken,
      async handle({ email, code }, { clientIp }) {
        await codes.redeem(email, code, clientIp);
        return startSession("emailed code", clientIp);
      },
    }),
    route({
      method: "POST",
      path: "/login/passkeys",
      summary: "Give a browser a challenge for a passkey",
      open: true,
      input: keys({}),
      output: requestOptions,
      handle: async () => (await import("../passkeys/ceremonies.ts")).beginSignIn(passkeys, "dashboard"),
    }),
    route({
      method: "POST",
      path: "/login/passkeys/redeem",
      summary: "Trade a passkey's answer for a session",
      open: true,
      input: keys({ credential: assertion }),
      output: issuedToken,
      async handle({ credential }, { clientIp }) {
        const { finishSignIn } = await import("../passkeys/ceremonies.ts");
        const { id } = await finishSignIn(passkeys, "dashboard", credential);
        const session = await startSession("passkey", clientIp);
        // Read after the write, so that a revocation cannot fall between the two.
        if (await passkeys.store.passkeys.get(id)) return session;
        throw new WalnutError("E_BAD_CODE", "that passkey has been removed");
      },
    }),
  ];
}
