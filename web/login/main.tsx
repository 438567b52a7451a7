import { type JSX, render } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";

// The server has checked this query before serving the page, and checks it again with each call.
const query = new URLSearchParams(location.search);
const site = (query.get("client_id") ?? "").replaceAll("#", "/");

async function call(step: "code" | "finish", body: object): Promise<{ location: string }> {
  const reply = await fetch(`/oauth/authorize/${step}${location.search}`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  }).catch(() => undefined);
  const value = await reply?.json().catch(() => undefined);
  if (!reply?.ok) throw new Error(value?.error?.message ?? "the server does not answer; try again in a moment");
  return value;
}

function sentence(message: string): string {
  return `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;
}

function SignIn(): JSX.Element {
  const [email, setEmail] = useState(query.get("login_hint") ?? "");
  const [code, setCode] = useState("");
  const [sent, setSent] = useState(0);
  const [busy, setBusy] = useState(false);
  const [problem, setProblem] = useState("");
  const field = useRef<HTMLInputElement>(null);
  useEffect(() => field.current?.select(), [sent, problem]);

  const attempt = (action: () => Promise<void>) => (event: Event) => {
    event.preventDefault();
    setBusy(true);
    setProblem("");
    action()
      .catch((error: Error) => setProblem(sentence(error.message)))
      .finally(() => setBusy(false));
  };
  const send = attempt(async () => {
    await call("code", { email });
    setSent(sent + 1);
  });
  const finish = attempt(async () => location.replace((await call("finish", { email, code })).location));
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
          "You will get a code by email. There is no password."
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
      {problem && (
        <p class="bad" role="alert">
          {problem}
        </p>
      )}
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

document.title = `Sign in to ${site}`;
const main = document.querySelector("main");
if (main) {
  render(
    <>
      <div class="brand">Walnut</div>
      <h1>{document.title}</h1>
      <SignIn />
    </>,
    main,
  );
}
