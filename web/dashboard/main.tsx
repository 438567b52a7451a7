import { type JSX, render } from "preact";
import { useState } from "preact/hooks";
import { LinkSignIn, SignIn } from "./pages/sign-in.tsx";
import { session } from "./session.ts";
import { Shell } from "./shell.tsx";
import { useSignal } from "./signal.ts";

function linkSecret(): string | null {
  return new URLSearchParams(location.hash.slice(1)).get("login");
}

/** Moves the link's secret out of the address bar and the history. */
function takeLinkSecret(): string | null {
  const secret = linkSecret();
  if (secret) history.replaceState(null, "", location.pathname);
  return secret;
}

function Dashboard(): JSX.Element {
  const [secret, setSecret] = useState(takeLinkSecret);
  const signedIn = useSignal(session);
  if (secret) return <LinkSignIn secret={secret} onDone={() => setSecret(null)} />;
  return signedIn ? <Shell /> : <SignIn />;
}

// Pasting a link into this tab changes only the fragment.
addEventListener("hashchange", () => linkSecret() && location.reload());
document.body.replaceChildren();
render(<Dashboard />, document.body);
