import type { ListedPackage } from "../../internal/packages/install/catalogue.ts";
import type { Outcome } from "../../internal/packages/install/installer.ts";
import type { Publication } from "../../internal/packages/install/publish.ts";
import { columns, print } from "./print.ts";

function headline({ id, change, version = "", previousVersion, license }: Outcome, dryRun: boolean): string {
  const named = `${id} ${version}`.trim();
  if (change === "none") return `${named} is up to date.`;
  const remark = change === "replaced" ? ` in place of ${previousVersion ?? "the one before"}` : "";
  return `${dryRun ? "Would install" : "Installed"} ${named}${license ? ` (${license})` : ""}${remark}.`;
}

export function printOutcome(outcome: Outcome, dryRun = false): void {
  const { id, change, parts, newlyWants, keyId, isNewKey, warning } = outcome;
  print(headline(outcome, dryRun));
  if (change === "none") return;
  if (keyId) print(`Signed by ${keyId}${isNewKey && !dryRun ? `, which is now pinned for ${id.split("@")[1]}` : ""}.`);
  const isNew = change === "installed";
  if (newlyWants.length > 0)
    print(`It ${isNew ? "wants" : "newly wants"}: ${newlyWants.join(", ")}. Nothing was granted.`);
  if (warning) print(`Warning: ${warning}`);
  const steps = [
    ...(parts.includes("rest") && (isNew || newlyWants.length > 0) ? [`  walnut package grant ${id} --site SITE`] : []),
    ...(parts.includes("pages") && isNew ? [`  write "pages: ${id}" in a site's file`] : []),
  ];
  if (steps.length > 0 && !dryRun) print("Next:", ...steps);
}

export function printList(packages: ListedPackage[]): void {
  const rows = packages.map(({ id, version, parts, wants, sites, source = "by hand", keyId, problem }) => [
    id,
    version ?? "-",
    parts.join(", "),
    wants.join(", ") || "-",
    sites.join(", ") || "-",
    problem ?? (keyId ? `signed by ${keyId}` : source === id ? "unsigned" : source),
  ]);
  if (rows.length === 0) print('No package is installed; see "walnut package install --help".');
  else print(...columns([["PACKAGE", "VERSION", "PARTS", "WANTS", "SITES", "ORIGIN"], ...rows]));
}

export function printRemoval({ id, parts, sites }: ListedPackage, purged = false): void {
  if (parts.length > 0) print(`Removed ${id}.`);
  print(
    purged ? `No data of ${id} is left.` : `Its data is kept; to delete that too: walnut package remove ${id} --purge`,
  );
  if (sites.length > 0)
    print(`It is still named by ${sites.join(", ")}; another package with this id would take its place there.`);
}

export function printPublication({ name, version, keyId, archive, index }: Publication): void {
  print(
    `Published ${name} ${version}, signed by ${keyId}.`,
    `  ${archive}`,
    `  ${index}`,
    `Once the folder is served over HTTPS: walnut package install ${name.includes("@") ? name : `${name}@DOMAIN`}`,
  );
}
