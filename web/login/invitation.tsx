import type { JSX } from "preact";
import { makePasskey } from "../passkeys.ts";
import { Problem, step, useAttempt } from "./steps.tsx";

export interface Invitee {
  email: string;
  name: string;
}

// It stays in the address until it is used, so that a chat app's browser can hand the link to the real one.
// Some apps take the full stop or bracket after a link for a part of it.
export const invitationSecret = (): string => /[\da-f]*/.exec(location.hash.slice(1))?.[0] ?? "";

export async function addPasskey(body: object = {}): Promise<void> {
  await step("add-passkey", { ...body, credential: await makePasskey(await step("new-passkey", body)) });
}

const toAccount = (
  <p class="quiet">
    If you have a passkey already, <a href="/account">sign in with it</a>.
  </p>
);

export function Invitation({ invitee: { email } }: { invitee: Invitee }): JSX.Element {
  const { busy, problem, attempt } = useAttempt();
  const accept = attempt(() => addPasskey({ secret: invitationSecret() }).then(() => location.replace("/account")));
  return (
    <form class="card" onSubmit={accept}>
      <p>
        You are invited as <strong>{email}</strong>.
      </p>
      <p>There is no password. Make a passkey, and you will sign in with your fingerprint, face or PIN.</p>
      <Problem text={problem} />
      <button type="submit" class="wide" disabled={busy}>
        Make a passkey
      </button>
      {problem && toAccount}
    </form>
  );
}

export function BrokenInvitation({ reason }: { reason: string }): JSX.Element {
  return (
    <div class="card">
      <Problem text={reason} />
      {toAccount}
    </div>
  );
}
