import type { JSX } from "preact";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call } from "../api.ts";
import { DialogButton } from "./dialog.tsx";
import { announce, Badge } from "./feedback.tsx";
import { Card, Rows } from "./layout.tsx";

type Upstream = NonNullable<Reply<"GET /sites">[number]["upstreams"]>[number];

const FINGERPRINT = /(?:[0-9A-F]{2}:){31}[0-9A-F]{2}/;

export function UpstreamBadge({ upstreams }: { upstreams: Upstream[] }): JSX.Element {
  if (upstreams.length === 1 && FINGERPRINT.test(upstreams[0]?.cause ?? ""))
    return <Badge tone="bad">Not trusted</Badge>;
  const up = upstreams.filter(({ answers }) => answers).length;
  if (upstreams.some(({ answers }) => answers === undefined)) return <Badge tone="quiet">Checking</Badge>;
  if (up === upstreams.length) return <Badge tone="good">Answers</Badge>;
  return <Badge tone={up ? "warn" : "bad"}>{up ? `${up} of ${upstreams.length} answer` : "No answer"}</Badge>;
}

function Trust({ site, fingerprint }: { site: string; fingerprint: string }): JSX.Element {
  async function trust(): Promise<void> {
    await call("POST /sites/:name", { name: site, set: { "proxy-tls": { fingerprint } } });
    announce("Only that certificate is now trusted for this site.");
  }
  return (
    <DialogButton label="Trust it" title="Trust this certificate?" verb="Trust" submit={trust}>
      <p>Do so only if the program itself shows the same SHA-256 fingerprint. No other certificate will be accepted.</p>
      <p class="detail">
        <code>{fingerprint}</code>
      </p>
    </DialogButton>
  );
}

/** Whether the programs behind a proxied site take connections. */
export function Upstreams({ site, upstreams }: { site: string; upstreams: Upstream[] }): JSX.Element {
  return (
    <Card title="Forwards to">
      <Rows items={upstreams} empty="">
        {(upstream) => {
          // One fingerprint holds for the whole list, and would shut the others out.
          const fingerprint = upstreams.length === 1 && FINGERPRINT.exec(upstream.cause ?? "")?.[0];
          return (
            <li key={upstream.address}>
              <span class="grow">
                <strong>{upstream.address}</strong> <UpstreamBadge upstreams={[upstream]} />
                {upstreams.length > 1 && <span class="detail quiet">{upstream.cause}</span>}
              </span>
              {fingerprint && <Trust site={site} fingerprint={fingerprint} />}
            </li>
          );
        }}
      </Rows>
    </Card>
  );
}
