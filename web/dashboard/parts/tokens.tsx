import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call, DOMAIN } from "../api.ts";
import { fromNow, siteLabel } from "../format.ts";
import { useResource } from "../hooks.ts";
import { session } from "../session.ts";
import { DialogButton, type Fields } from "./dialog.tsx";
import { Badge, Loaded } from "./feedback.tsx";
import { Field } from "./field.tsx";
import { Card, Rows } from "./layout.tsx";
import { SecretDialog } from "./secret-dialog.tsx";

function powers(scope: string): string {
  if (scope.startsWith("deploy:")) return `Deploys ${siteLabel(scope.slice("deploy:".length))}`;
  return scope === "metrics" ? "Reads metrics" : "Full access";
}

function NewToken(): JSX.Element {
  const [kind, setKind] = useState("deploy");
  const [token, setToken] = useState<string>();
  async function make({ sub, site, ttl }: Fields): Promise<void> {
    setToken((await call("POST /tokens", { sub, ttl, [kind]: site?.trim() ?? true })).token);
  }
  return (
    <>
      <DialogButton label="New token" title="New token" verb="Create" submit={make}>
        <Field label="Name" name="sub" placeholder="ci" />
        <label>
          What it may do
          <select value={kind} onChange={(event) => setKind(event.currentTarget.value)}>
            <option value="deploy">Deploy one site's static files</option>
            <option value="metrics">Read metrics</option>
            <option value="admin">Everything</option>
          </select>
        </label>
        {kind === "deploy" && <Field label="Site" name="site" inputMode="url" placeholder={DOMAIN} />}
        <label>
          Lasts
          <select name="ttl">
            <option value="1y">A year</option>
            <option value="30d">30 days</option>
            <option value="1d">A day</option>
          </select>
        </label>
      </DialogButton>
      {token && (
        <SecretDialog title="Your new token" label="Token" secret={token} rows={5} onClose={() => setToken(undefined)}>
          <p>Copy it now. Walnut does not keep it, so it cannot be shown again.</p>
        </SecretDialog>
      )}
    </>
  );
}

function Row({ token: { id, name, scope, usedAt, expiresAt } }: { token: Reply<"GET /tokens">[number] }): JSX.Element {
  const own = id === session.value?.id;
  return (
    <li>
      <span class="grow">
        <strong>{name}</strong> <Badge tone="quiet">{powers(scope)}</Badge>{" "}
        {own && <Badge tone="good">This browser</Badge>}
        <span class="detail quiet">
          <code>{id}</code> · {usedAt ? `used ${fromNow(usedAt)}` : "never used"} · expires {fromNow(expiresAt)}
        </span>
      </span>
      {!own && (
        <DialogButton title={`Revoke ${name}?`} verb="Revoke" danger submit={() => call("DELETE /tokens/:id", { id })}>
          <p>Whatever uses this token is refused from now on.</p>
        </DialogButton>
      )}
    </li>
  );
}

export function Tokens(): JSX.Element {
  const tokens = useResource("GET /tokens");
  return (
    <Card title="Admin tokens" note="Each dashboard session is one too." tools={<NewToken />}>
      <Loaded resource={tokens}>
        {(list) => (
          <Rows items={list} empty="There are no tokens.">
            {(token) => <Row key={token.id} token={token} />}
          </Rows>
        )}
      </Loaded>
    </Card>
  );
}
