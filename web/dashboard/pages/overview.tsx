import type { JSX } from "preact";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import type { Status } from "../../../internal/monitoring/status.ts";
import { fromNow, size } from "../format.ts";
import { Icon } from "../parts/icon.tsx";
import { Card, PageHead } from "../parts/layout.tsx";
import { Network } from "../parts/network.tsx";
import { TrafficChart } from "../parts/traffic-chart.tsx";
import { PublishButton } from "../publish/publisher.tsx";

type Concern = Reply<"GET /status">["attention"][number];

const PLACES: Record<Concern["area"], string | undefined> = {
  sites: "#/sites",
  certificates: "#/certificates",
  packages: "#/packages",
  tokens: "#/access",
  backups: "#/backups",
  updates: undefined,
  disk: undefined,
  database: undefined,
  network: undefined,
};

function Attention({ concerns }: { concerns: Concern[] }): JSX.Element {
  if (concerns.length === 0) {
    return (
      <p class="card all-well">
        <Icon name="check" /> Nothing needs your attention.
      </p>
    );
  }
  return (
    <Card title="Needs attention">
      <ul class="rows">
        {concerns.map(({ level, area, message }) => (
          <li key={message}>
            <a class="row-link" href={PLACES[area]}>
              <span class={level === "error" ? "bad" : "warn"}>
                <Icon name="alert" />
                <span class="unseen">{level === "error" ? "Error:" : "Warning:"}</span>
              </span>
              <span class="grow concern">{message}</span>
              {PLACES[area] && <Icon name="next" />}
            </a>
          </li>
        ))}
      </ul>
    </Card>
  );
}

function Figure({ name, value, note }: { name: string; value: string; note: string }): JSX.Element {
  return (
    <div class="card">
      <dt class="quiet">{name}</dt>
      <dd class="figure">{value}</dd>
      <dd class="quiet">{note}</dd>
    </div>
  );
}

function nextRenewal(certificates: Reply<"GET /certificates">[number][]): string {
  const next = Math.min(...certificates.flatMap(({ renewAt }) => renewAt ?? []));
  if (next === Infinity) return "No renewal planned";
  return next > Date.now() ? `Renews ${fromNow(next)}` : "A renewal is due";
}

export function Overview({ status }: { status: Status }): JSX.Element {
  const { domain = "", version, startedAt, attention, sites, certificates, packages, memory, freeBytes } = status;
  const ready = certificates.filter(({ state }) => state === "ready");
  const granted = sites.flatMap(({ apis }) => apis);
  return (
    <>
      <PageHead title={domain} note={`Walnut ${version}, started ${fromNow(startedAt)}`} tools={<PublishButton />} />
      <Attention concerns={attention} />
      <dl class="figures">
        <Figure
          name="Sites"
          value={String(sites.length)}
          note={`${sites.filter(({ apis }) => apis.length > 0).length} with APIs`}
        />
        <Figure name="Certificates" value={`${ready.length} of ${certificates.length}`} note={nextRenewal(ready)} />
        <Figure
          name="Packages"
          value={String(granted.length)}
          note={`${packages.filter(({ running }) => running).length} running`}
        />
        <Figure name="Memory" value={size(memory)} note={`${size(freeBytes)} of disk free`} />
      </dl>
      <Network states={status.network} />
      <TrafficChart />
    </>
  );
}
