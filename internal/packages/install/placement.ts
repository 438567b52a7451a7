import { mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { exchange } from "../../base/disk/exchange.ts";
import { messageOf, WalnutError } from "../../base/errors.ts";
import { type Layout, layoutOf } from "../../config/layout.ts";
import { Bundles } from "../bundles.ts";
import { PARTS, type Part, previousFolder } from "./catalogue.ts";
import type { PackageFolder } from "./package-folder.ts";

/** Lays a package's parts out in `staging` as they will stand in packages/, and makes sure that its code builds. */
export async function rehearse(staging: string, id: string, { parts }: PackageFolder): Promise<void> {
  for (const [part, folder] of Object.entries(parts)) {
    mkdirSync(join(staging, part));
    renameSync(folder, join(staging, part, id));
  }
  if (!parts.rest) return;
  await new Bundles({ ...layoutOf(staging), rest: join(staging, "rest"), run: staging })
    .get(id)
    .catch((error: unknown) => {
      throw new WalnutError("E_INVALID", `${id} does not build, so nothing was changed: ${messageOf(error)}`);
    });
}

/** Trades the installed parts for the staged ones, if any. If that or `record` fails, the old ones are put back. */
export async function swapIn(
  layout: Record<Part, string>,
  staging: string,
  id: string,
  record: () => Promise<void>,
): Promise<void> {
  const done: [string, string][] = [];
  try {
    for (const part of PARTS) {
      mkdirSync(join(staging, part), { recursive: true });
      const pair: [string, string] = [join(staging, part, id), join(layout[part], id)];
      exchange(...pair);
      done.push(pair);
    }
    await record();
  } catch (error) {
    for (const pair of done) exchange(...pair);
    throw error;
  }
}

/** Keeps the parts that `swapIn` left in `staging` for a rollback, in place of those that were kept before. */
export async function keepPrevious(
  layout: Layout,
  staging: string,
  id: string,
  record: () => Promise<void>,
): Promise<void> {
  const previous = { rest: join(previousFolder(layout), "rest"), pages: join(previousFolder(layout), "pages") };
  for (const folder of Object.values(previous)) mkdirSync(folder, { recursive: true });
  await swapIn(previous, staging, id, record);
}
