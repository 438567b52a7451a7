import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { signWithPasskey } from "../../passkeys.ts";
import { call, DOMAIN, isRefusal, messageOf } from "../api.ts";
import { useAction, useRepeat } from "../hooks.ts";
import { onSubmit } from "../parts/dialog.tsx";
import { Failure, Trouble } from "../parts/feedback.tsx";
import { Field } from "../parts/field.tsx";
import { signInNotice, startSession } from "../session.ts";
import { useSignal } from "../signal.ts";

function Doorway({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  return (
    <main class="doorway">
      <div class="brand">Walnut</div>
      <h1>{title}</h1>
      {children}
    </main>
  );
}

/** Keeps trying while the API cannot be reached, as its certificate may be a moment behind this page's. */
export function LinkSignIn({ secret, onDone }: { secret: string; onDone(): void }): JSX.Element {
  const [trouble, setTrouble] = useState<Error>();
  useRepeat(secret, 2000, async () => {
    try {
      startSession(await call("POST /login/links/redeem", { secret }));
    } catch (error) {
      if (isRefusal(error, "UNREACHABLE")) return setTrouble(error);
      signInNotice.value = isRefusal(error, "E_BAD_CODE")
        ? "That link has been used, or has expired."
        : messageOf(error);
    }
    onDone();
  });
  return <Doorway title="Signing in…">{trouble && <Trouble error={trouble} />}</Doorway>;
}

function PasskeyButton(): JSX.Element {
  const { busy, failure, run } = useAction();
  async function signIn(): Promise<void> {
    const credential = await signWithPasskey(await call("POST /login/passkeys"));
    startSession(await call("POST /login/passkeys/redeem", { credential }));
  }
  return (
    <>
      <div class="actions">
        <button type="button" class="secondary" disabled={busy} onClick={() => run(signIn)}>
          Use a passkey
        </button>
      </div>
      <Failure>{failure}</Failure>
    </>
  );
}

export function SignIn(): JSX.Element {
  const notice = useSignal(signInNotice);
  const [sentTo, setSentTo] = useState<string>();
  const { busy, failure, run } = useAction();
  const send = onSubmit(({ email = "" }) =>
    run(() => call("POST /login/codes", { email }).then(() => setSentTo(email))),
  );
  const redeem = onSubmit(({ code = "" }) =>
    run(() => call("POST /login/codes/redeem", { email: sentTo ?? "", code }).then(startSession)),
  );
  return (
    <Doorway title={`Sign in to ${DOMAIN}`}>
      {notice && (
        <p class="banner" role="alert">
          {notice}
        </p>
      )}
      <PasskeyButton />
      <form class="card" onSubmit={sentTo ? redeem : send}>
        {sentTo ? (
          <>
            <p>If {sentTo} is the owner's address, a code is on its way.</p>
            <Field key="code" autofocus label="Code" name="code" inputMode="numeric" autocomplete="one-time-code" />
          </>
        ) : (
          <Field label="Owner's email" name="email" inputMode="email" autocomplete="email" />
        )}
        <Failure>{failure}</Failure>
        <div class="actions">
          <button type="submit" disabled={busy}>
            {sentTo ? "Sign in" : "Email me a code"}
          </button>
          {sentTo && (
            <button type="button" class="plain" onClick={() => run(async () => setSentTo(undefined))}>
              Start again
            </button>
          )}
        </div>
      </form>
      <p class="quiet">
        Or run <code>walnut login</code> on the server, and open the link that it prints.
      </p>
      <p class="quiet">
        Not the owner? Go to <a href="/account">your account</a>.
      </p>
    </Doorway>
  );
}
