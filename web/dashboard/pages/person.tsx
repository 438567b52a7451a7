import type { JSX } from "preact";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call, download } from "../api.ts";
import { day, fromNow } from "../format.ts";
import { useAction, useResource } from "../hooks.ts";
import { DialogButton, type Fields } from "../parts/dialog.tsx";
import { Badge, Failure, Loaded } from "../parts/feedback.tsx";
import { groupsTyped, Invite, ProfileFields } from "../parts/invite.tsx";
import { Card, PageHead, Rows } from "../parts/layout.tsx";
import { PasskeyRows } from "../parts/passkeys.tsx";

interface Props {
  person: Reply<"GET /users/:email">;
}

/** A button that acts at once. */
function Act({ label, act }: { label: string; act(): Promise<unknown> }): JSX.Element {
  const { busy, failure, run } = useAction();
  return (
    <div>
      <button type="button" class="plain" disabled={busy} onClick={() => run(act)}>
        {label}
      </button>
      <Failure>{failure}</Failure>
    </div>
  );
}

function Head({ person: { email, name, groups, disabled } }: Props): JSX.Element {
  const save = (typed: Fields): Promise<unknown> =>
    call("POST /users/:email", { email, name: typed.name, groups: groupsTyped(typed.groups) });
  async function remove({ purge }: Fields): Promise<void> {
    await call(purge ? "POST /users/:email/purge" : "DELETE /users/:email", { email });
    location.hash = "#/people";
  }
  const note = (
    <>
      {name && `${email} · `}
      {groups.length > 0 ? `In ${groups.join(", ")}` : "In no group"} {disabled && <Badge tone="warn">Disabled</Badge>}
    </>
  );
  const tools = (
    <>
      <DialogButton label="Edit" title={`Edit ${email}`} verb="Save" submit={save}>
        <ProfileFields name={name} groups={groups} />
      </DialogButton>
      <Act
        label={disabled ? "Enable" : "Disable"}
        act={() => call(disabled ? "POST /users/:email/enable" : "POST /users/:email/disable", { email })}
      />
      <Act label="Export" act={() => download("GET /users/:email/export", { email }, `${email}.jsonl`)} />
      <DialogButton title={`Remove ${email}?`} verb="Remove" danger submit={remove}>
        <p>
          They are signed out and lose their passkeys, but may sign up again. To keep them out, disable them instead.
        </p>
        <label class="choice">
          <input type="checkbox" name="purge" /> Also delete their personal collections and preferences
        </label>
      </DialogButton>
    </>
  );
  return <PageHead title={name || email} note={note} tools={tools} />;
}

function Passkeys({ person: { email, passkeys, invitedUntil, disabled } }: Props): JSX.Element {
  return (
    <Card title="Passkeys" tools={!disabled && <Invite email={email} />}>
      {invitedUntil && (
        <div class="head">
          <div>An invitation is open until {day(invitedUntil)}.</div>
          <Act label="Withdraw" act={() => call("DELETE /users/:email/invitation", { email })} />
        </div>
      )}
      <PasskeyRows
        passkeys={passkeys}
        empty="They have no passkey."
        remove={(id) => call("DELETE /users/:email/passkeys/:id", { email, id })}
      />
    </Card>
  );
}

function Sessions({ person: { email, sessions } }: Props): JSX.Element {
  const reset = (
    <DialogButton
      title={`Reset ${email}?`}
      verb="Reset"
      danger
      submit={() => call("POST /users/:email/reset", { email })}
    >
      <p>For a lost phone: they are signed out everywhere, and lose their passkeys. Then invite them again.</p>
    </DialogButton>
  );
  return (
    <Card title="Sessions" tools={reset}>
      <Rows items={sessions} empty="No browser is signed in.">
        {({ id, device, method, clientIp, signedInAt }) => (
          <li key={id}>
            <span class="grow">
              <strong>{device}</strong>
              <span class="detail quiet">
                by {method} {fromNow(signedInAt)} · {clientIp}
              </span>
            </span>
            <Act label="Sign out" act={() => call("DELETE /users/:email/sessions/:id", { email, id })} />
          </li>
        )}
      </Rows>
    </Card>
  );
}

export function Person({ name: email }: { name: string }): JSX.Element {
  const resource = useResource("GET /users/:email", { email });
  return (
    <>
      <a class="back" href="#/people">
        All people
      </a>
      <Loaded resource={resource}>
        {(person) => (
          <>
            <Head person={person} />
            <Passkeys person={person} />
            <Sessions person={person} />
          </>
        )}
      </Loaded>
    </>
  );
}
