import type { JSX } from "preact";
import type { DnsCheck } from "../../internal/setup/dns-check.ts";
import { type Progress, usePoll } from "./api.ts";
import { DnsRecords } from "./dns-records.tsx";
import { JoinedRelay, RelayOffer } from "./relay-offer.tsx";

const STATES = {
  ready: ["good", "✓ Ready"],
  ordering: ["quiet", "Ordering…"],
  waiting: ["warn", "Waiting"],
  failed: ["bad", "Failed"],
} as const;

interface Props {
  token: string;
  progress: Progress;
  loginUrl: string | null;
}

/** Each name's certificate arriving, or the reason why not. */
export function CertificateProgress({ token, progress, loginUrl }: Props): JSX.Element {
  const { names, siteUrl, relay } = progress;
  const domain = siteUrl ? new URL(siteUrl).hostname : "";
  const ready = names.filter(({ state }) => state === "ready").map(({ name }) => name);
  const live = ready.includes(domain);
  const stuck = names.some(({ state }) => state === "waiting" || state === "failed");
  const unreached = names.some(({ name, state }) => name === domain && state === "failed");
  const { value: dns } = usePoll<DnsCheck>(token, stuck ? `/dns?${new URLSearchParams({ domain })}` : undefined, 3000);
  return (
    <>
      <h1>{live ? `${domain} is live` : "Getting certificates"}</h1>
      <p class="quiet" role="status">
        {ready.length} of {names.length} names are ready.
        {ready.length < names.length && " Walnut keeps trying, even if you close this page."}
      </p>
      {names.some(({ challenge }) => challenge === "tls-alpn-01") && (
        <p class="quiet">
          The certificate authority could not use port 80, so Walnut proves its names on port 443. Until port 80 is
          open, visitors must use <code>https://</code>.
        </p>
      )}
      {live && (
        <div class="actions">
          <a class="button" href={siteUrl}>
            Open {domain}
          </a>
          {loginUrl && ready.includes(new URL(loginUrl).hostname) && (
            <a class="button secondary" href={loginUrl}>
              Open the dashboard
            </a>
          )}
        </div>
      )}
      {relay ? <JoinedRelay relay={relay} /> : unreached && <RelayOffer token={token} domain={domain} />}
      <section class="card">
        <h2>Certificates</h2>
        <table class="stacking">
          <thead>
            <tr>
              <th>Name</th>
              <th>State</th>
            </tr>
          </thead>
          <tbody>
            {names.map(({ name, state, detail }) => (
              <tr key={name}>
                <td class="whole">
                  <code>{name}</code>
                </td>
                <td>
                  <span class={STATES[state][0]}>{STATES[state][1]}</span>
                  {detail && <span class="quiet"> · {detail}</span>}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </section>
      {dns && <DnsRecords check={dns} progress={progress} />}
    </>
  );
}
