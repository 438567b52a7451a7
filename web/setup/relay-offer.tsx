import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { JoinedStatus } from "../../internal/relay/schemas.ts";
import { callInit, sentence } from "./api.ts";

export function JoinedRelay({ relay: { url, names, problem } }: { relay: JoinedStatus }): JSX.Element {
  return (
    <section class="card">
      <h2>Relay</h2>
      <p class={problem ? "bad" : "good"}>
        {problem ? sentence(`${problem.detail}; ${problem.next}.`) : `✓ ${url} passes on ${names.join(", ")}.`}
      </p>
    </section>
  );
}

/** For a machine that visitors may be unable to reach. */
export function RelayOffer({ token, domain }: { token: string; domain: string }): JSX.Element {
  const [busy, setBusy] = useState(false);
  const [failure, setFailure] = useState("");

  async function join(form: HTMLFormElement): Promise<void> {
    const { connect, ...relay } = Object.fromEntries(new FormData(form));
    setBusy(true);
    await callInit(token, "/relay", { ...relay, connect: connect || undefined }).catch((refusal: Error) => {
      setFailure(sentence(refusal.message));
      setBusy(false);
    });
  }

  return (
    <details class="card">
      <summary>Cannot open ports 80 and 443? Use a relay</summary>
      <form
        onInput={() => setFailure("")}
        onSubmit={(event) => {
          event.preventDefault();
          void join(event.currentTarget);
        }}
      >
        <p class="quiet">
          Any Walnut with a public address can pass visitors on to this one, which keeps its own keys. Run this there:{" "}
          <code>
            walnut relay add home --names '{domain},*.{domain}'
          </code>
        </p>
        <label>
          Relay's URL
          <input name="url" required inputMode="url" autocapitalize="off" placeholder="https://relay.example.net" />
        </label>
        <label>
          The token that it printed
          <input name="token" required autocomplete="off" autocapitalize="off" spellcheck={false} />
        </label>
        <label>
          Address to connect to (optional)
          <input name="connect" autocapitalize="off" placeholder="203.0.113.7:443" />
        </label>
        <p class="bad" role="alert">
          {failure}
        </p>
        <div class="actions">
          <button type="submit" disabled={busy}>
            {busy ? "Joining…" : "Join the relay"}
          </button>
        </div>
      </form>
    </details>
  );
}
