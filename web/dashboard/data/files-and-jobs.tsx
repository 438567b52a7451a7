import type { JSX } from "preact";
import { call } from "../api.ts";
import { fromNow, size } from "../format.ts";
import { Badge } from "../parts/feedback.tsx";
import { Card } from "../parts/layout.tsx";
import { PagedRows, type Place } from "./paged-rows.tsx";

const TONES = { waiting: "quiet", running: "good", failed: "bad" } as const;

export function Files({ place }: { place: Place }): JSX.Element {
  return (
    <Card title="Files">
      <PagedRows
        read={(paging) => call("GET /data/:site/:package/files", { ...place, ...paging })}
        empty="It has no files."
      >
        {({ path, size: bytes, type, updatedAt }) => (
          <li key={path}>
            <span class="grow">
              <strong>{path}</strong>
              <span class="detail quiet">
                {size(bytes)} · {type} · stored {fromNow(updatedAt)}
              </span>
            </span>
          </li>
        )}
      </PagedRows>
    </Card>
  );
}

export function Jobs({ place }: { place: Place }): JSX.Element {
  return (
    <Card title="Jobs">
      <PagedRows
        read={(paging) => call("GET /data/:site/:package/jobs", { ...place, ...paging })}
        empty="It has no jobs."
      >
        {({ id, name, state, cron, dueAt, error }) => (
          <li key={id}>
            <span class="grow">
              <strong>{name}</strong> <Badge tone={TONES[state]}>{state}</Badge>
              <span class="detail quiet">{[`Due ${fromNow(dueAt)}`, cron, id].filter(Boolean).join(" · ")}</span>
              {error && <span class="detail bad">{error}</span>}
            </span>
          </li>
        )}
      </PagedRows>
    </Card>
  );
}
