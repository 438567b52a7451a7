import type { JSX } from "preact";
import type { DnsCheck } from "../../internal/setup/dns-check.ts";
import type { Progress } from "./api.ts";

const PRIVATE =
  /^(?:10\.|127\.|192\.168\.|169\.254\.|172\.(?:1[6-9]|2\d|3[01])\.|100\.(?:6[4-9]|[7-9]\d|1[01]\d|12[0-7])\.|f[cd]|::1$)/;
const STATES = {
  here: ["good", "✓ Points here"],
  elsewhere: ["warn", "Points to"],
  missing: ["warn", "No record yet"],
  unknown: ["quiet", "Could not check"],
} as const;

/** The address for the records. A VPS behind NAT does not know its own, but this page was opened at it. */
export function bestAddress(inets: string[], mustBePublic: boolean): string | undefined {
  const opened = /^[\d.]+$|^\[/.test(location.hostname) ? [location.hostname.replace(/[[\]]/g, "")] : [];
  const candidates = [...opened, ...inets];
  return candidates.find((address) => !PRIVATE.test(address)) ?? (mustBePublic ? undefined : (inets[0] ?? opened[0]));
}

export function DnsRecords({
  check,
  progress: { inets, relay },
}: {
  check: DnsCheck;
  progress: Progress;
}): JSX.Element | null {
  if (check.records.length === 0 || /(?:^|\.)localhost$/.test(check.domain)) return null;
  const address = relay ? relay.address : bestAddress(inets, check.tls !== "local");
  return (
    <section class="card">
      <h2>DNS records to create</h2>
      <p class="quiet">
        Two records cover them all: <code>{check.domain}</code> and <code>*.{check.domain}</code>. You need not wait:
        each name gets its certificate once it resolves.
        {relay && " Point them at the relay."}
        {!relay &&
          !address &&
          " This machine has no public address, so use your router's, and forward ports 80 and 443 here."}
        {!relay && check.tls === "acme" && " If your provider blocks port 80, port 443 is enough."}
      </p>
      <table class="stacking">
        <thead>
          <tr>
            <th>Name</th>
            <th>Type</th>
            <th>Value</th>
            <th>Live check</th>
          </tr>
        </thead>
        <tbody>
          {check.records.map(({ name, state, found }) => {
            const [tone, words] = STATES[found.length === 1 && found[0] === address ? "here" : state];
            return (
              <tr key={name}>
                <td>
                  <code>{name}</code>
                </td>
                <td>{address?.includes(":") ? "AAAA" : "A"}</td>
                <td>{address ? <code>{address}</code> : relay ? "the relay's address" : "your public address"}</td>
                <td class={tone}>
                  {words} {words === STATES.elsewhere[1] && found.join(", ")}
                </td>
              </tr>
            );
          })}
        </tbody>
      </table>
    </section>
  );
}
