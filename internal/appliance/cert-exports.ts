import { resolve } from "node:path";
import type { Certificates } from "../certs/certificates.ts";
import type { Exports } from "../certs/exports.ts";
import type { Core } from "./core.ts";

/** Each machine writes its own folders, from its main process. */
export function wireCertExports(core: Core, certificates: Certificates): void {
  const { options, layout, sites, lifecycle } = core;
  sites.exportFolders = () => (options["cert-exports"] ?? []).map(({ to }) => resolve(layout.root, to));
  if (core.isWorker) return;
  let exports: Exports | undefined;
  let started = false;

  function published(): string[] {
    const folders = [...sites.table.sites.values()].flatMap(({ content }) =>
      content.kind === "folder" ? content.path : [],
    );
    return [layout.sites, layout.pages, ...folders];
  }

  async function follow(): Promise<void> {
    if (!options["cert-exports"]?.length) return;
    const { Exports } = await import("../certs/exports.ts");
    exports ??= new Exports({ certificates, options, root: layout.root, published });
    if (started) exports.follow(true);
  }

  certificates.exportsOf = (name) => exports?.statusOf(name) ?? [];
  certificates.onChange = () => started && exports?.follow();
  lifecycle.onReload(follow);
  lifecycle.onStart(() => {
    started = true;
    return follow();
  });
}
