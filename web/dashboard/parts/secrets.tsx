import type { JSX } from "preact";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call } from "../api.ts";
import { fromNow } from "../format.ts";
import { useResource } from "../hooks.ts";
import { DialogButton, type Fields } from "./dialog.tsx";
import { announce, Loaded } from "./feedback.tsx";
import { Field } from "./field.tsx";
import { Card, Rows } from "./layout.tsx";

async function store({ name = "", value = "" }: Fields): Promise<void> {
  await call("PUT /secrets/:name", { name: name.trim(), value });
  announce(`${name} is stored, and in effect.`);
}

function Row({ secret: { name, updatedAt, usedBy } }: { secret: Reply<"GET /secrets">[number] }): JSX.Element {
  const remove = (): Promise<unknown> => call("DELETE /secrets/:name", { name });
  return (
    <li>
      <span class="grow">
        <strong>{name}</strong>
        <span class="detail quiet">
          Set {fromNow(Date.parse(updatedAt))} · {usedBy.length > 0 ? `used by ${usedBy.join(", ")}` : "not used"}
        </span>
      </span>
      {usedBy.length === 0 && (
        <DialogButton title={`Remove ${name}?`} verb="Remove" danger submit={remove}>
          <p>Its value cannot be brought back.</p>
        </DialogButton>
      )}
    </li>
  );
}

export function Secrets(): JSX.Element {
  const secrets = useResource("GET /secrets");
  const set = (
    <DialogButton label="Set a secret" title="Set a secret" verb="Store" submit={store}>
      <Field label="Name" name="name" placeholder="stripe-key" hint="A name that exists gets the new value." />
      <Field label="Value" name="value" type="password" autocomplete="new-password" />
    </DialogButton>
  );
  const note = (
    <>
      A site file names one as <code>secret:NAME</code>. Values are never shown.
    </>
  );
  return (
    <Card title="Secrets" note={note} tools={set}>
      <Loaded resource={secrets}>
        {(list) => (
          <Rows items={list} empty="There are no secrets.">
            {(secret) => <Row key={secret.name} secret={secret} />}
          </Rows>
        )}
      </Loaded>
    </Card>
  );
}
