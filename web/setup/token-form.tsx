import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { tidy } from "../../internal/base/readers/value.ts";

export function TokenForm({ refused, onToken }: { refused: boolean; onToken(token: string): void }): JSX.Element {
  const [typed, setTyped] = useState("");
  const submit = (event: Event): void => {
    event.preventDefault();
    // The whole link is as good as its token.
    const text = tidy(typed);
    onToken(new URLSearchParams(text.split("#")[1]).get("token") ?? text);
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
