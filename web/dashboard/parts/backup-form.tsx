import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call } from "../api.ts";
import { useAction } from "../hooks.ts";
import { type Fields, onSubmit } from "./dialog.tsx";
import { Failure } from "./feedback.tsx";
import { Field } from "./field.tsx";
import { Card } from "./layout.tsx";

type KeyPair = Reply<"POST /backups/identity">;

function Identity({ pair: { identity, recipient } }: { pair: KeyPair }): JSX.Element {
  const file = `data:text/plain,${encodeURIComponent(`# public key: ${recipient}\n${identity}\n`)}`;
  return (
    <>
      <label>
        Identity
        <textarea class="token" readOnly rows={3} value={identity} />
      </label>
      <p class="quiet">
        Only this key opens the backups. Walnut does not keep it, so it cannot be shown again.{" "}
        <a href={file} download="walnut-identity.txt">
          Download it
        </a>
      </p>
      <label class="choice">
        <input type="checkbox" required />
        <span>I have saved it somewhere other than this server</span>
      </label>
    </>
  );
}

function S3Fields(): JSX.Element {
  return (
    <>
      <Field label="Bucket and path" name="to" placeholder="s3://bucket/walnut" />
      <Field label="Endpoint" name="endpoint" required={false} inputMode="url" hint="Leave it empty for Amazon S3." />
      <Field label="Region" name="region" required={false} placeholder="auto" />
      <Field label="Key id" name="keyId" />
      <Field
        label="Secret"
        name="secret"
        type="password"
        hint="A restore needs these too, so keep them with the identity."
      />
    </>
  );
}

/** The identity comes before the first backup, so that none is made which nobody can open. */
export function BackupForm(): JSX.Element {
  const [kind, setKind] = useState("s3");
  const [pair, setPair] = useState<KeyPair>();
  const { busy, failure, run } = useAction();
  useEffect(() => void run(() => call("POST /backups/identity").then(setPair)), []);

  function turnOn({ to = "", endpoint, region, keyId = "", secret = "" }: Fields): Promise<unknown> {
    const recipient = pair?.recipient ?? "";
    if (kind === "folder") return call("PUT /backups/settings", { to: to.trim(), recipient });
    const s3 = { endpoint: endpoint || undefined, region: region || undefined, "key-id": keyId, secret };
    return call("PUT /backups/settings", { to: to.trim().replace(/^(?!\w+:)/, "s3://"), s3, recipient });
  }

  return (
    <Card title="Turn on backups" note="One a day, encrypted. Walnut keeps 7 daily, 4 weekly and 6 monthly ones.">
      <form onSubmit={onSubmit((fields) => run(() => turnOn(fields)))}>
        <label>
          Where
          <select value={kind} onChange={(event) => setKind(event.currentTarget.value)}>
            <option value="s3">An S3 bucket</option>
            <option value="folder">A folder on the server</option>
          </select>
        </label>
        {kind === "s3" ? (
          <S3Fields />
        ) : (
          <Field
            label="Folder"
            name="to"
            placeholder="/mnt/usb/walnut"
            hint="It must exist, and is best on another disk."
          />
        )}
        {pair && <Identity pair={pair} />}
        <Failure>{failure}</Failure>
        <div class="actions">
          <button type="submit" disabled={busy || !pair}>
            Turn on
          </button>
        </div>
      </form>
    </Card>
  );
}
