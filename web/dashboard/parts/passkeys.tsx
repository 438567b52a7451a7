import type { JSX } from "preact";
import type { PasskeySummary } from "../../../internal/sign-in/devices.ts";
import { makePasskey } from "../../passkeys.ts";
import { call } from "../api.ts";
import { day, fromNow } from "../format.ts";
import { useAction, useResource } from "../hooks.ts";
import { DialogButton } from "./dialog.tsx";
import { Badge, Failure, Loaded } from "./feedback.tsx";
import { Card, Rows } from "./layout.tsx";

interface RowsProps {
  passkeys: PasskeySummary[];
  empty: string;
  remove(id: string): Promise<unknown>;
}

export function PasskeyRows({ passkeys, empty, remove }: RowsProps): JSX.Element {
  return (
    <Rows items={passkeys} empty={empty}>
      {({ id, device, host, createdAt, usedAt }) => (
        <li key={id}>
          <span class="grow">
            <strong>{device}</strong> {host !== location.hostname && <Badge tone="warn">Only for {host}</Badge>}
            <span class="detail quiet">
              made {day(createdAt)}
              {usedAt && ` · used ${fromNow(usedAt)}`}
            </span>
          </span>
          <DialogButton title="Remove this passkey?" verb="Remove" danger submit={() => remove(id)}>
            <p>It no longer signs in. Sessions that it started go on until they are ended.</p>
          </DialogButton>
        </li>
      )}
    </Rows>
  );
}

export function OwnerPasskeys(): JSX.Element {
  const passkeys = useResource("GET /passkeys", undefined, 30_000);
  const { busy, failure, run } = useAction();
  const add = async (): Promise<unknown> =>
    call("POST /passkeys", { credential: await makePasskey(await call("POST /passkeys/options")) });
  const button = (
    <button type="button" class="secondary" disabled={busy} onClick={() => run(add)}>
      Add a passkey
    </button>
  );
  return (
    <Card title="Your passkeys" note="They open this dashboard, and no site." tools={button}>
      <Failure>{failure}</Failure>
      <Loaded resource={passkeys}>
        {(list) => (
          <PasskeyRows
            passkeys={list}
            empty="With one, you need no link and no code."
            remove={(id) => call("DELETE /passkeys/:id", { id })}
          />
        )}
      </Loaded>
    </Card>
  );
}
