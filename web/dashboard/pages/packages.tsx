import type { JSX } from "preact";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import type { Status } from "../../../internal/monitoring/status.ts";
import { call } from "../api.ts";
import { siteLabel } from "../format.ts";
import { useResource } from "../hooks.ts";
import { DialogButton, type Fields } from "../parts/dialog.tsx";
import { Failure, Loaded } from "../parts/feedback.tsx";
import { GrantSwitches } from "../parts/grant-switches.tsx";
import { Card, PageHead, Rows } from "../parts/layout.tsx";

type Grant = Reply<"GET /grants">[number];
type InstalledPackage = Reply<"GET /packages">[number];

function AddToSite({ id, sites }: { id: string; sites: string[] }): JSX.Element {
  const grant = ({ site = "" }: Fields): Promise<unknown> =>
    call("PUT /sites/:name/grants/:id", { name: site, id, allow: [] });
  return (
    <DialogButton label="Add to a site" title={`Add ${id} to a site`} verb="Add" submit={grant}>
      <label>
        Site
        <select name="site">
          {sites.map((site) => (
            <option key={site} value={site}>
              {siteLabel(site)}
            </option>
          ))}
        </select>
      </label>
      <p class="quiet">It starts with every switch off.</p>
    </DialogButton>
  );
}

function RollBack({ id }: { id: string }): JSX.Element {
  const submit = (): Promise<unknown> => call("POST /packages/:id/rollback", { id });
  return (
    <DialogButton title={`Roll back ${id}`} verb="Roll back" submit={submit}>
      <p>Every site gets the version that this one replaced. The data stays as it is.</p>
      <p class="quiet">Rolling back again undoes it.</p>
    </DialogButton>
  );
}

function Package({ item, grants, status }: { item: InstalledPackage; grants: Grant[]; status: Status }): JSX.Element {
  const { id, parts, version, description, sites, problem } = item;
  const hasApi = parts.includes("rest");
  const others = status.sites
    .map(({ name }) => name)
    .filter((name) => !name.startsWith("*") && !grants.some(({ site }) => site === name));
  const servedAt = sites.length > 0 ? `Its pages are served at ${sites.map(siteLabel).join(", ")}.` : undefined;
  return (
    <Card
      title={id}
      note={[version && `Version ${version}`, description].filter(Boolean).join(" · ")}
      tools={
        <>
          {item.canRollBack && <RollBack id={id} />}
          {hasApi && others.length > 0 && <AddToSite id={id} sites={others} />}
        </>
      }
    >
      <Failure>{problem}</Failure>
      <Rows items={grants} empty={servedAt ?? "No site uses it."}>
        {(grant) => (
          <GrantSwitches
            key={grant.site}
            grant={grant}
            process={status.packages.find(({ site, packageId }) => site === grant.site && packageId === id)}
          />
        )}
      </Rows>
    </Card>
  );
}

/** A package that a site names is listed even if it is not there, so that its grant can be removed. */
function withMissing(installed: InstalledPackage[], grants: Grant[]): InstalledPackage[] {
  const missing = new Set(grants.map(({ packageId }) => packageId));
  for (const { id } of installed) missing.delete(id);
  return [
    ...installed,
    ...[...missing].map((id) => ({ id, parts: [], sites: [], wants: [], problem: "It is not installed." })),
  ];
}

export function Packages({ status }: { status: Status }): JSX.Element {
  const installed = useResource("GET /packages");
  const granted = useResource("GET /grants");
  function list(items: InstalledPackage[], grants: Grant[]): JSX.Element | JSX.Element[] {
    if (items.length === 0) {
      return (
        <p class="card empty">
          There are no packages yet. Start one with <code>walnut package new</code>, or get one with{" "}
          <code>walnut package install</code>.
        </p>
      );
    }
    return items.map((item) => (
      <Package
        key={item.id}
        item={item}
        grants={grants.filter(({ packageId }) => packageId === item.id)}
        status={status}
      />
    ));
  }
  return (
    <>
      <PageHead title="Packages" note="A package reaches only what you switch on, one site at a time." />
      <Loaded resource={installed}>
        {(items) => <Loaded resource={granted}>{(grants) => list(withMissing(items, grants), grants)}</Loaded>}
      </Loaded>
    </>
  );
}
