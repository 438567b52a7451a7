import type { JSX } from "preact";
import { call } from "../api.ts";
import { counted, fromNow, siteLabel, size, targetLabel } from "../format.ts";
import { useResource } from "../hooks.ts";
import { DialogButton } from "../parts/dialog.tsx";
import { announce, Badge, Loaded } from "../parts/feedback.tsx";
import { Card, PageHead, Rows } from "../parts/layout.tsx";
import { OpenIdClient } from "../parts/openid-client.tsx";
import { SiteAccess } from "../parts/site-access.tsx";
import { SiteEditor } from "../parts/site-editor.tsx";
import { Upstreams } from "../parts/upstreams.tsx";
import { PublishButton } from "../publish/publisher.tsx";

function Releases({ name }: { name: string }): JSX.Element | null {
  const { value: releases } = useResource("GET /sites/:name/releases", { name });
  if (!releases?.length) return null;
  async function restore(release: number): Promise<void> {
    await call("POST /sites/:name/rollback", { name, release });
    announce(`Release ${release} is live.`);
  }
  return (
    <Card title="Releases">
      <Rows items={releases} empty="">
        {({ release, live, time, files = 0, bytes = 0 }) => (
          <li key={release}>
            <span class="grow">
              <strong>Release {release}</strong> {live && <Badge tone="good">Live</Badge>}
              <span class="detail quiet">
                {time && `${counted(files, "file")}, ${size(bytes)}, published ${fromNow(Date.parse(time))}`}
              </span>
            </span>
            {!live && (
              <DialogButton title={`Serve release ${release}?`} verb="Make live" submit={() => restore(release)}>
                <p>Visitors to {siteLabel(name)} get it at once. The other releases are kept.</p>
              </DialogButton>
            )}
          </li>
        )}
      </Rows>
    </Card>
  );
}

function Removal({ name }: { name: string }): JSX.Element {
  async function remove(): Promise<void> {
    const { keptIn } = await call("DELETE /sites/:name", { name });
    location.hash = "#/sites";
    announce(`${siteLabel(name)} is removed. What it had is in ${keptIn}.`);
  }
  return (
    <DialogButton label="Remove this site" title={`Remove ${siteLabel(name)}?`} verb="Remove" danger submit={remove}>
      <p>It stops being served at once. Its file and folder are set aside, and its packages' data is kept.</p>
    </DialogButton>
  );
}

export function Site({ name }: { name: string }): JSX.Element {
  const file = useResource("GET /sites/:name", { name });
  const { url, target, access, closed, redirects, problem, upstreams } =
    useResource("GET /sites").value?.find((site) => site.name === name) ?? {};
  const tools = url && (
    <>
      {!name.startsWith("*") && (
        <a class="button secondary" href={url} target="_blank" rel="noreferrer">
          Open
        </a>
      )}
      <PublishButton />
    </>
  );
  return (
    <>
      <a class="back" href="#/sites">
        All sites
      </a>
      <PageHead title={siteLabel(name)} note={target && targetLabel(target)} tools={tools} />
      <Loaded resource={file}>
        {({ text }) => (
          <>
            {problem && <p class="banner">{problem}</p>}
            {upstreams && <Upstreams site={name} upstreams={upstreams} />}
            {url && <SiteAccess name={name} access={access} closed={closed} />}
            <SiteEditor name={name} saved={text} />
            {redirects && <OpenIdClient name={name} redirects={redirects} />}
            <Releases name={name} />
            <Removal name={name} />
          </>
        )}
      </Loaded>
    </>
  );
}
