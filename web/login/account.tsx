import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Account, AccountState } from "../../internal/sign-in/account-page.ts";
import { day, fromNow } from "../dashboard/format.ts";
import { addPasskey } from "./invitation.tsx";
import { Problem, post, step, useAttempt } from "./steps.tsx";
import { WaysIn } from "./ways-in.tsx";

interface Props {
  account: Account;
  /** Reads the account again. */
  refresh(): Promise<void>;
}

function Passkeys({ account, refresh, isFresh }: Props & { isFresh(): boolean }): JSX.Element {
  const { busy, problem, attempt } = useAttempt();
  const change = (act: () => Promise<unknown>): ((event: Event) => void) =>
    attempt(async () => isFresh() && act().then(refresh));
  const remove = async (id: string, device: string): Promise<unknown> =>
    confirm(`Remove the passkey made by ${device}?`) && step("remove-passkey", { id });
  return (
    <section class="card" aria-label="Passkeys">
      <h2>Passkeys</h2>
      {account.passkeys.length === 0 && (
        <p>With a passkey, you sign in by fingerprint, face or PIN, and need no code.</p>
      )}
      <ul>
        {account.passkeys.map(({ id, device, host, createdAt, usedAt }) => (
          <li key={id}>
            <span>
              {device}
              <small class="quiet">
                Made {day(createdAt)}
                {host === location.hostname
                  ? usedAt && `, used ${fromNow(usedAt)}`
                  : ` for ${host}; does not work here`}
              </small>
            </span>
            <button type="button" class="link" disabled={busy} onClick={change(() => remove(id, device))}>
              Remove
            </button>
          </li>
        ))}
      </ul>
      <Problem text={problem} />
      <button type="button" class="wide secondary" disabled={busy} onClick={change(addPasskey)}>
        Add a passkey
      </button>
    </section>
  );
}

function Sessions({ account, refresh }: Props): JSX.Element {
  const { busy, problem, attempt } = useAttempt();
  const end = (id: string): Promise<unknown> =>
    id === account.session ? post("/sign-out") : step("end-session", { id });
  return (
    <section class="card" aria-label="Sessions">
      <h2>Where you are signed in</h2>
      <ul>
        {account.sessions.map(({ id, device, clientIp, signedInAt }) => (
          <li key={id}>
            <span>
              {id === account.session ? "This browser" : device}
              <small class="quiet">
                Signed in {fromNow(signedInAt)}, from {clientIp}
              </small>
            </span>
            <button type="button" class="link" disabled={busy} onClick={attempt(() => end(id).then(refresh))}>
              Sign out
            </button>
          </li>
        ))}
      </ul>
      <Problem text={problem} />
      <button
        type="button"
        class="wide secondary"
        disabled={busy}
        onClick={attempt(() => step("end-sessions").then(refresh))}
      >
        Sign out everywhere
      </button>
    </section>
  );
}

export function AccountPage({ first }: { first: AccountState }): JSX.Element {
  const [{ ways, account, readAt }, setState] = useState({ ...first, readAt: Date.now() });
  const [mustProve, setMustProve] = useState(false);
  if (!account) return <WaysIn ways={ways} />;
  if (mustProve) {
    return (
      <>
        <p role="status">Before you change your passkeys, show again that you are {account.email}.</p>
        <WaysIn ways={ways} hint={account.email} />
        <a href="/account">Cancel</a>
      </>
    );
  }
  const refresh = async (): Promise<void> => setState({ ...(await step<AccountState>("who")), readAt: Date.now() });
  const isFresh = (): boolean => {
    // With a minute in hand for the device's own prompt.
    const isStale = Date.now() - readAt > account.freshFor - 60_000;
    setMustProve(isStale);
    return !isStale;
  };
  return (
    <>
      <p role="status">
        You are signed in as <strong>{account.email}</strong>.
      </p>
      {account.sites.length > 0 && (
        <section class="card" aria-label="Sites">
          <h2>Your sites</h2>
          <ul>
            {account.sites.map((url) => (
              <li key={url}>
                <a href={url}>{url.replace(/^https?:\/\/|\/$/g, "")}</a>
              </li>
            ))}
          </ul>
        </section>
      )}
      <Passkeys account={account} refresh={refresh} isFresh={isFresh} />
      <Sessions account={account} refresh={refresh} />
    </>
  );
}
