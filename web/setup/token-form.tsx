import type { JSX } from "preact";
import { useState } from "preact/hooks";

export function TokenForm({ refused, onToken }: { refused: boolean; onToken(token: string): void }): JSX.Element {
  const [typed, setTyped] = useState("");
  const submit = (event: Event): void => {
    event.preventDefault();
    // The whole link is as good as its token.
    onToken(new URLSearchParams(typed.trim().split("#")[1]).get("token") ?? typed.trim());
  };
  return (
    <>
      <h1>Is this server yours?</h1>
      <p>
        Walnut printed a setup link when it started. To see it again, run <code>walnut setup --link</code> on the
        server.
      </p>
      <form class="card" onSubmit={submit}>
        <label>
          Setup link or token
          <input required autocomplete="off" value={typed} onInput={(event) => setTyped(event.currentTarget.value)} />
        </label>
        {refused && (
          <p class="bad" role="alert">
            That is not this server's setup token.
          </p>
        )}
        <div class="actions">
          <button type="submit">Continue</button>
        </div>
      </form>
    </>
  );
}
