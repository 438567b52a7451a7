import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Usage } from "../../../internal/data/schemas.ts";
import { download } from "../api.ts";
import { siteLabel, size } from "../format.ts";
import { useAction, useResource } from "../hooks.ts";
import { Failure } from "../parts/feedback.tsx";
import { PageHead, Segments } from "../parts/layout.tsx";
import { Documents } from "./documents.tsx";
import { Files, Jobs } from "./files-and-jobs.tsx";
import type { Place } from "./paged-rows.tsx";

const VIEWS = { Documents, Files, Jobs };
type View = keyof typeof VIEWS;
const CHOICES = (Object.keys(VIEWS) as View[]).map((view): [View, string] => [view, view]);

interface QuotaProps {
  label: string;
  meter: Usage["jobs"];
  format?(amount: number): string;
}

function Quota({ label, meter: { used, quota }, format = (count) => count.toLocaleString() }: QuotaProps): JSX.Element {
  return (
    <div class="card">
      <dt class="quiet">{label}</dt>
      <dd>
        <span class="figure">{format(used)}</span>
        {quota !== null && (
          <>
            <span class="detail quiet">of {format(quota)}</span>
            <progress aria-label={`${label}, against the quota`} value={used} max={quota || 1} />
          </>
        )}
      </dd>
    </div>
  );
}

/** What one package keeps on one site. */
export function Data({ place }: { place: Place }): JSX.Element {
  const usage = useResource("GET /data").value?.find((one) => one.site === place.site && one.package === place.package);
  const [view, setView] = useState<View>("Documents");
  const { busy, failure, run } = useAction();
  const save = (): Promise<void> => download("GET /data/:site/:package/export", place, `${place.package}.jsonl`);
  const Shown = VIEWS[view];
  return (
    <>
      <a class="back" href="#/packages">
        All packages
      </a>
      <PageHead
        title={place.package}
        note={`What it keeps on ${siteLabel(place.site)}.`}
        tools={
          <>
            <Segments label="Show" options={CHOICES} value={view} onChange={setView} />
            <button type="button" class="secondary" disabled={busy} onClick={() => run(save)}>
              Export
            </button>
          </>
        }
      />
      <Failure>{failure}</Failure>
      {usage && (
        <dl class="figures">
          <Quota label="In documents" meter={usage.dataBytes} format={size} />
          <Quota label="In files" meter={usage.fileBytes} format={size} />
          <Quota label="Files" meter={usage.files} />
          <Quota label="Jobs" meter={usage.jobs} />
        </dl>
      )}
      <Shown place={place} />
    </>
  );
}
