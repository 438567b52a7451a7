import type { JSX } from "preact";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import type { Status } from "../../../internal/monitoring/status.ts";
import { call } from "../api.ts";
import { day, fromNow } from "../format.ts";
import { useAction } from "../hooks.ts";
import { DialogButton } from "../parts/dialog.tsx";
import { announce, Badge, Failure, type Tone } from "../parts/feedback.tsx";
import { PageHead, Rows } from "../parts/layout.tsx";

type Certificate = Reply<"GET /certificates">[number];

const STATES: Record<Certificate["state"] | "unrenewed", [Tone, string]> = {
  failed: ["bad", "Failed"],
  waiting: ["warn", "Waiting"],
  unrenewed: ["warn", "Not renewing"],
  ordering: ["quiet", "Ordering"],
  ready: ["good", "Ready"],
};

function isWell({ state, problem }: Certificate): boolean {
  return state === "ready" && !problem;
}

function isQuiet(certificate: Certificate): boolean {
  return isWell(certificate) && !certificate.exports?.some(({ problem }) => problem);
}

/** The timeline has the dates, so a certificate that is well only says where it is from. */
function caption(certificate: Certificate): string {
  const { source = "", problem, detail, coveredBy, challenge } = certificate;
  if (!isWell(certificate)) return problem ?? detail;
  if (coveredBy) return `Served by the certificate of ${coveredBy}`;
  const port = challenge === "tls-alpn-01" ? ", by way of port 443" : "";
  if (URL.canParse(source)) return `From ${new URL(source).hostname}${port}`;
  return source === "local" ? "From Walnut's own CA" : "Imported";
}

/** Places a time on the axis that all the rows share, as a percentage. */
type Axis = (time: number) => number;

function axisFor(certificates: Certificate[]): Axis {
  const times = [
    Date.now(),
    ...certificates.flatMap(({ notBefore, notAfter }) => [notBefore ?? [], notAfter ?? []].flat()),
  ];
  const [first, last] = [Math.min(...times), Math.max(...times)];
  return (time) => (100 * (time - first)) / (last - first || 1);
}

function Lifetime({ certificate, axis }: { certificate: Certificate; axis: Axis }): JSX.Element | null {
  const { notBefore, notAfter, renewAt } = certificate;
  if (!notBefore || !notAfter) return null;
  const span = (from: number, to: number): Record<string, string> => ({
    left: `${axis(from)}%`,
    width: `${axis(to) - axis(from)}%`,
  });
  const renewal = renewAt && Math.min(Math.max(renewAt, notBefore), notAfter);
  return (
    <div class="lifetime">
      <div class="track" role="img" aria-label={`Valid from ${day(notBefore)} to ${day(notAfter)}`}>
        <i class="valid" style={span(notBefore, notAfter)} />
        {renewal && <i class="due" style={span(renewal, notAfter)} />}
        <i class="now" style={{ left: `${axis(Date.now())}%` }} />
      </div>
      <div class="axis">
        <span>{renewAt && (renewAt > Date.now() ? `Renews ${fromNow(renewAt)}` : "Renewal is due")}</span>
        <span>
          {notAfter > Date.now() ? "Expires" : "Expired"} {day(notAfter)}
        </span>
      </div>
    </div>
  );
}

interface RowProps {
  certificate: Certificate;
  axis: Axis;
  /** An earlier row that fails for the same cause. */
  like: string | undefined;
}

function Row({ certificate, axis, like }: RowProps): JSX.Element {
  const { name, state, retryAt, onDemand, exports } = certificate;
  const [tone, words] = STATES[state === "ready" && !isWell(certificate) ? "unrenewed" : state];
  const { busy, failure, run } = useAction();
  async function renew(): Promise<void> {
    const after = await call("POST /certificates/:name/renew", { name });
    // The order may be waiting for the owner to add a DNS record, which the row then shows.
    announce(isWell(after) ? `${name} has a new certificate.` : `${name} has no new certificate yet.`);
  }
  return (
    <li class="certificate">
      <div>
        <strong>{name}</strong> <Badge tone={tone}>{words}</Badge>
      </div>
      <div class="notes">
        <p class="quiet">{like ? `As for ${like}.` : caption(certificate)}</p>
        {onDemand && <p class="quiet">On demand, for {onDemand}.</p>}
        {exports?.map(({ to, problem }) => (
          <p key={to} class={problem ? "bad" : "quiet"}>
            {problem ? `Its export failed: ${problem}` : `Exports to ${to}`}
          </p>
        ))}
        {retryAt && <p class="quiet">Walnut tries again {fromNow(retryAt)}.</p>}
        {!isWell(certificate) && (
          <Failure>{failure && certificate.detail.includes(failure) ? "That try failed too." : failure}</Failure>
        )}
      </div>
      <Lifetime certificate={certificate} axis={axis} />
      {isWell(certificate) && !busy ? (
        <DialogButton title={`Renew ${name} now?`} verb="Renew" submit={renew}>
          <p>Its certificate is in order, and a public CA issues only a few for one name each week.</p>
        </DialogButton>
      ) : (
        <button type="button" class="secondary" disabled={busy} onClick={() => run(renew)}>
          {busy ? "Ordering…" : "Try now"}
        </button>
      )}
    </li>
  );
}

export function Certificates({ status: { certificates, attention } }: { status: Status }): JSX.Element {
  const axis = axisFor(certificates);
  // Only trouble moves a row, so that one does not jump away when it is renewed.
  const sorted = certificates.toSorted((a, b) => Number(isQuiet(a)) - Number(isQuiet(b)));
  const like = new Map<string, string>();
  for (const { names } of attention.filter(({ area }) => area === "certificates")) {
    const sharing = new Set(names);
    const [first, ...others] = sorted.filter(({ name }) => sharing.has(name));
    for (const { name } of others) if (first) like.set(name, first.name);
  }
  return (
    <>
      <PageHead title="Certificates" note="Each name has one, and Walnut renews it without being asked." />
      <div class="card">
        {certificates.length > 0 && (
          <p class="legend">
            <span class="key valid">Valid</span>
            <span class="key due">Time to renew</span>
            <span class="key now">Now</span>
          </p>
        )}
        <Rows items={sorted} empty="No name needs a certificate here.">
          {(certificate) => (
            <Row key={certificate.name} certificate={certificate} axis={axis} like={like.get(certificate.name)} />
          )}
        </Rows>
      </div>
    </>
  );
}
