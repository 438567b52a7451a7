import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call } from "../api.ts";
import { useAction, useResource } from "../hooks.ts";
import { DialogButton } from "./dialog.tsx";
import { Badge, Failure, Loaded } from "./feedback.tsx";
import { Card, Rows } from "./layout.tsx";

const SHOWN = 20;

function Row({ user: { email, disabled } }: { user: Reply<"GET /users">[number] }): JSX.Element {
  const { busy, failure, run } = useAction();
  const flip = (): Promise<unknown> =>
    call(disabled ? "POST /users/:email/enable" : "POST /users/:email/disable", { email });
  return (
    <li class="user">
      <div class="grow">
        <strong>{email}</strong> {disabled && <Badge tone="warn">Disabled</Badge>}
        <Failure>{failure}</Failure>
      </div>
      <button type="button" class="plain" disabled={busy} onClick={() => run(flip)}>
        {disabled ? "Enable" : "Disable"}
      </button>
      <DialogButton
        title={`Remove ${email}?`}
        verb="Remove"
        danger
        submit={() => call("DELETE /users/:email", { email })}
      >
        <p>They are signed out, and can sign up again. To keep them out, disable them instead.</p>
      </DialogButton>
    </li>
  );
}

export function Users(): JSX.Element {
  const users = useResource("GET /users", undefined, 30_000);
  const [search, setSearch] = useState("");
  const count = users.value?.length ?? 0;
  return (
    <Card title="Users" note="People who have signed in to your sites.">
      {(count > SHOWN || search) && (
        <input
          type="search"
          aria-label="Search the users"
          placeholder={`Search all ${count.toLocaleString()}`}
          onInput={(event) => setSearch(event.currentTarget.value.trim().toLowerCase())}
        />
      )}
      <Loaded resource={users}>
        {(list) => (
          <Rows
            items={list.filter(({ email }) => email.includes(search)).slice(0, SHOWN)}
            empty={search ? "Nobody matches." : "Nobody has signed in yet."}
          >
            {(user) => <Row key={user.email} user={user} />}
          </Rows>
        )}
      </Loaded>
    </Card>
  );
}
