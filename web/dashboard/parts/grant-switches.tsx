import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { capabilitySummaries } from "../../../internal/capabilities/registry.ts" with { type: "macro" };
import type { CapabilityName } from "../../../internal/capabilities/registry.ts";
import { call } from "../api.ts";
import { counted, siteLabel, size } from "../format.ts";
import { useAction } from "../hooks.ts";
import { dataLink, siteLink } from "../location.ts";
import { DialogButton } from "./dialog.tsx";
import { announce, Badge, Failure } from "./feedback.tsx";

type Grant = Reply<"GET /grants">[number];
type PackageProcess = Reply<"GET /status">["packages"][number];

const CAPABILITIES = capabilitySummaries();

export function GrantSwitches({ grant, process }: { grant: Grant; process?: PackageProcess }): JSX.Element {
  const { site, packageId, wants } = grant;
  const target = { name: site, id: packageId };
  // The switch moves at once, and goes back if the server refuses.
  const [pending, setPending] = useState<CapabilityName[]>();
  const { busy, failure, run } = useAction();
  useEffect(() => void (busy || setPending(undefined)), [grant]);
  const allow = (!failure && pending) || grant.allow;

  async function flip(name: CapabilityName): Promise<void> {
    const on = !allow.includes(name);
    const next = on ? [...allow, name] : allow.filter((other) => other !== name);
    setPending(next);
    await call("PUT /sites/:name/grants/:id", { ...target, allow: next });
    announce(`${name} is ${on ? "on" : "off"} for ${packageId} on ${siteLabel(site)}.`);
  }

  return (
    <li class="grant">
      <div class="head">
        <h3>
          <a href={siteLink(site)}>{siteLabel(site)}</a>{" "}
          <Badge tone={process?.running ? "good" : "quiet"}>
            {process?.running ? `Running${process.memory ? `, ${size(process.memory)}` : ""}` : "Idle"}
          </Badge>{" "}
          {process?.listeners ? <Badge tone="quiet">{counted(process.listeners, "listener")}</Badge> : null}
        </h3>
        <a href={dataLink(packageId, site)} aria-label={`Data on ${siteLabel(site)}`}>
          Data
        </a>
        <DialogButton
          title={`Take ${packageId} off ${siteLabel(site)}?`}
          verb="Remove"
          danger
          submit={() => call("DELETE /sites/:name/grants/:id", target)}
        >
          <p>Its API there stops at once, and its settings leave the site file. Its data is kept.</p>
        </DialogButton>
      </div>
      <Failure>{failure || process?.problem}</Failure>
      <fieldset class="switches" aria-label={`What ${packageId} may do on ${siteLabel(site)}`}>
        {CAPABILITIES.map(({ name, summary }) => (
          <label key={name}>
            <input
              type="checkbox"
              role="switch"
              checked={allow.includes(name)}
              aria-checked={allow.includes(name)}
              onClick={(event) => (busy ? event.preventDefault() : run(() => flip(name)))}
            />
            <span>
              {name} {wants.includes(name) && <Badge tone={allow.includes(name) ? "quiet" : "warn"}>asked for</Badge>}
              <span class="detail quiet">May {summary}</span>
            </span>
          </label>
        ))}
      </fieldset>
    </li>
  );
}
