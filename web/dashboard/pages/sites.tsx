import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call, DOMAIN, isRefusal } from "../api.ts";
import { counted, siteLabel, targetLabel } from "../format.ts";
import { useResource } from "../hooks.ts";
import { siteLink } from "../location.ts";
import { DialogButton, type Fields } from "../parts/dialog.tsx";
import { Badge, Loaded } from "../parts/feedback.tsx";
import { Field } from "../parts/field.tsx";
import { Icon } from "../parts/icon.tsx";
import { PageHead, Rows } from "../parts/layout.tsx";
import { UpstreamBadge } from "../parts/upstreams.tsx";
import { PublishButton } from "../publish/publisher.tsx";

const KINDS = {
  proxy: { words: "Forward to a program", label: "Its address", example: "localhost:3000" },
  redirect: { words: "Redirect to another address", label: "That address", example: "https://example.org" },
  pages: { words: "Serve a folder or a package", label: "Its path or id", example: "/var/www/blog" },
};

const PROXY_HINT = "As this server reaches it. Start with https:// for TLS, or h2c:// for gRPC.";

const SERVES: Record<string, string> = {
  pages: "Files",
  proxy: "Proxy",
  app: "App",
  redirect: "Redirect",
  none: "No pages",
};

function AddSite(): JSX.Element {
  const [kind, setKind] = useState<keyof typeof KINDS>("proxy");
  async function add({ name = "", target = "" }: Fields): Promise<void> {
    const taken = await call("GET /sites/:name", { name: name.trim() }).then(
      () => true,
      (error) => (isRefusal(error, "E_NOT_FOUND") ? false : Promise.reject(error)),
    );
    if (taken) throw new Error(`${name} is a site already; open it in the list to change it`);
    const text = `${kind}: ${JSON.stringify(target.trim())}\n`;
    const { name: added } = await call("PUT /sites/:name", { name: name.trim(), text });
    location.hash = siteLink(added);
  }
  return (
    <DialogButton label="Add a site" title="Add a site" verb="Add" submit={add}>
      <Field label="Name" name="name" inputMode="url" placeholder={`app.${DOMAIN}`} />
      <label>
        What it does
        <select value={kind} onChange={(event) => setKind(event.currentTarget.value as keyof typeof KINDS)}>
          {Object.entries(KINDS).map(([value, { words }]) => (
            <option key={value} value={value}>
              {words}
            </option>
          ))}
        </select>
      </label>
      <Field
        label={KINDS[kind].label}
        name="target"
        inputMode="url"
        placeholder={KINDS[kind].example}
        hint={kind === "proxy" ? PROXY_HINT : undefined}
      />
    </DialogButton>
  );
}

function Row({
  site: { name, kind, target, apis, access, problem, upstreams },
}: {
  site: Reply<"GET /sites">[number];
}): JSX.Element {
  return (
    <li>
      <a class="row-link" href={siteLink(name)}>
        <span class="grow">
          <strong>{siteLabel(name)}</strong>{" "}
          <Badge tone={problem ? "bad" : "quiet"}>{problem ? "Problem" : (SERVES[kind] ?? kind)}</Badge>{" "}
          {access && <Badge tone="good">Private</Badge>} {upstreams && <UpstreamBadge upstreams={upstreams} />}{" "}
          {apis.length > 0 && <Badge tone="quiet">{counted(apis.length, "API")}</Badge>}
          <span class={`detail ${problem ? "bad" : "quiet"}`}>{problem ?? targetLabel(target)}</span>
        </span>
        <Icon name="next" />
      </a>
    </li>
  );
}

export function Sites(): JSX.Element {
  const sites = useResource("GET /sites");
  const tools = (
    <>
      <AddSite />
      <PublishButton />
    </>
  );
  return (
    <>
      <PageHead title="Sites" note="Drop a folder or an archive on any page to publish it." tools={tools} />
      <div class="card">
        <Loaded resource={sites}>
          {(list) => (
            <Rows items={list} empty="There are no sites yet.">
              {(site) => <Row key={site.name} site={site} />}
            </Rows>
          )}
        </Loaded>
      </div>
    </>
  );
}
