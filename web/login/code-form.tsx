import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { enterBy, Problem, step, useAttempt } from "./steps.tsx";

export function CodeForm({ hint, isOnlyWay }: { hint: string; isOnlyWay: boolean }): JSX.Element {
  const [email, setEmail] = useState(hint);
  const [code, setCode] = useState("");
  const [sent, setSent] = useState(0);
  const { busy, problem, attempt } = useAttempt();
  const field = useRef<HTMLInputElement>(null);
  useEffect(() => field.current?.select(), [sent, problem]);

  const send = attempt(async () => {
    await step("code", { email });
    setSent(sent + 1);
  });
  const finish = attempt(() => enterBy("finish", { email, code }));
  const startOver = attempt(async () => setSent(0));

  return (
    <form class="card" onSubmit={sent ? finish : send}>
      <p role="status">
        {sent ? (
          <>
            If <strong>{email}</strong> may sign in here, {sent > 1 ? "another" : "a"} code is on its way. It works for
            ten minutes.
          </>
        ) : (
          `${isOnlyWay ? "You will" : "Or"} get a code by email. There is no password.`
        )}
      </p>
      {sent ? (
        <label key="code">
          Code
          <input
            ref={field}
            name="code"
            required
            inputmode="numeric"
            autocomplete="one-time-code"
            value={code}
            onInput={(event) => setCode(event.currentTarget.value)}
          />
        </label>
      ) : (
        <label key="email">
          Email address
          <input
            ref={field}
            name="email"
            required
            inputmode="email"
            autocomplete="email"
            autocapitalize="none"
            spellcheck={false}
            value={email}
            onInput={(event) => setEmail(event.currentTarget.value)}
          />
        </label>
      )}
      <Problem text={problem} />
      <div class="actions">
        <button type="submit" disabled={busy}>
          {sent ? "Sign in" : "Send code"}
        </button>
        {sent > 0 && (
          <>
            <button type="button" class="link" disabled={busy} onClick={send}>
              Send again
            </button>
            <button type="button" class="link" disabled={busy} onClick={startOver}>
              Change address
            </button>
          </>
        )}
      </div>
    </form>
  );
}
