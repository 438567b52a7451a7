import type { JSX } from "preact";
import type { Ways } from "../../internal/sign-in/proofs.ts";
import { signWithPasskey } from "../passkeys.ts";
import { CodeForm } from "./code-form.tsx";
import { enterBy, Problem, step, useAttempt } from "./steps.tsx";

function PasskeyForm({ isOnlyWay }: { isOnlyWay: boolean }): JSX.Element {
  const { busy, problem, attempt } = useAttempt();
  const signIn = attempt(async () =>
    enterBy("passkey", { credential: await signWithPasskey(await step("challenge")) }),
  );
  return (
    <form class={isOnlyWay ? "card" : ""} onSubmit={signIn}>
      {isOnlyWay && <p>Your device will ask for your fingerprint, face or PIN.</p>}
      <Problem text={problem} />
      <button type="submit" class={isOnlyWay ? "wide" : "wide secondary"} disabled={busy}>
        Use a passkey
      </button>
      {isOnlyWay && <p class="quiet">No passkey yet? Ask whoever runs this site for an invitation.</p>}
    </form>
  );
}

/** Each way in that this server has. */
export function WaysIn({ ways, hint = "" }: { ways: Ways; hint?: string }): JSX.Element {
  return (
    <>
      {ways.passkey && <PasskeyForm isOnlyWay={!ways.code} />}
      {ways.code && <CodeForm hint={hint} isOnlyWay={!ways.passkey} />}
    </>
  );
}
