import { type JSX, render } from "preact";
import { useState } from "preact/hooks";
import type { AccountState } from "../../internal/sign-in/account-page.ts";
import type { Ways } from "../../internal/sign-in/proofs.ts";
import { AccountPage } from "./account.tsx";
import { BrokenInvitation, Invitation, type Invitee, invitationSecret } from "./invitation.tsx";
import { enterBy, Problem, post, step, useAttempt } from "./steps.tsx";
import { WaysIn } from "./ways-in.tsx";

/** Who this browser is signed in as, if anyone. */
interface Who {
  ways: Ways;
  email?: string;
  standing?: "admitted" | "refused" | "unproven";
}

const query = new URLSearchParams(location.search);
const site = (query.get("client_id") ?? query.get("site") ?? "").replaceAll("#", "/");

function SignIn({ who: { ways, email = "", standing = "unproven" } }: { who: Who }): JSX.Element {
  const [isAnother, setIsAnother] = useState(false);
  const { busy, problem, attempt } = useAttempt();
  if (isAnother) return <WaysIn ways={ways} />;
  if (standing === "unproven") return <WaysIn ways={ways} hint={query.get("login_hint") ?? email} />;
  return (
    <form class="card" onSubmit={attempt(() => enterBy("continue"))}>
      <p role="status">
        You are signed in as <strong>{email}</strong>.{" "}
        {standing === "admitted"
          ? `If you continue, ${site} learns who you are.`
          : `That address may not open ${site}.`}
      </p>
      <Problem text={problem} />
      <div class="actions">
        {standing === "admitted" && (
          <button type="submit" disabled={busy}>
            Continue
          </button>
        )}
        <button type="button" class="link" onClick={() => setIsAnother(true)}>
          Use another address
        </button>
        <a href="/account">Your account</a>
        <a href="/sign-out">Sign out</a>
      </div>
    </form>
  );
}

function SignOut(): JSX.Element {
  const [done, setDone] = useState(false);
  const { busy, problem, attempt } = useAttempt();
  return (
    <form class="card" onSubmit={attempt(() => post("/sign-out").then(() => setDone(true)))}>
      <p role="status">{done ? "You are signed out." : "This signs this browser out of every site on this server."}</p>
      <Problem text={problem} />
      {!done && (
        <div class="actions">
          <button type="submit" disabled={busy}>
            Sign out
          </button>
        </div>
      )}
    </form>
  );
}

function show(title: string, content: JSX.Element): void {
  document.title = title;
  const page = (
    <>
      <div class="brand">Walnut</div>
      <h1>{title}</h1>
      {content}
    </>
  );
  render(page, document.querySelector("main") ?? document.body);
}

// If `who` fails, so does the next step, which shows why.
const UNKNOWN = { ways: { code: true, passkey: true } };

if (location.pathname === "/sign-out") show("Sign out", <SignOut />);
else if (location.pathname === "/account") {
  show("Your account", <AccountPage first={await step<AccountState>("who").catch(() => UNKNOWN)} />);
} else if (location.pathname === "/invitation") {
  // Pasting a newer link into this tab changes only the fragment.
  addEventListener("hashchange", () => location.reload());
  await step<Invitee>("who", { secret: invitationSecret() }).then(
    (invitee) => show(invitee.name ? `Welcome, ${invitee.name}` : "Welcome", <Invitation invitee={invitee} />),
    (error: Error) => show("Invitation", <BrokenInvitation reason={error.message} />),
  );
} else show(`Sign in to ${site}`, <SignIn who={await step<Who>("who").catch(() => UNKNOWN)} />);
