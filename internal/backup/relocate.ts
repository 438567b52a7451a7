import { readlinkSync, rmSync, symlinkSync } from "node:fs";
import { dirname, isAbsolute, join, relative } from "node:path";
import { visit } from "yaml";
import { listFolder } from "../base/archive/archive.ts";
import { writeAtomically } from "../base/disk/atomic-write.ts";
import { isInside } from "../base/disk/paths.ts";
import { WalnutError } from "../base/errors.ts";
import { LastGood } from "../config/last-good.ts";
import { layoutOf } from "../config/layout.ts";
import { readConfigText, YamlFile } from "../config/yaml-file.ts";
import { onlyWordOf } from "../sites/read-site.ts";

type Move = (path: string) => string;

function relocated(text: string, move: Move): string {
  const file = new YamlFile(text, "");
  let changed = false;
  visit(file.document, {
    Scalar(_, node) {
      if (typeof node.value !== "string" || move(node.value) === node.value) return;
      node.value = move(node.value);
      changed = true;
    },
  });
  return changed ? file.toText() : text;
}

function relocateValues(path: string, move: Move): void {
  try {
    const text = readConfigText(path, path);
    const moved = relocated(text, move);
    if (moved !== text) writeAtomically(path, moved);
  } catch (error) {
    // It was no valid site file before the backup either, and `walnut check` says why.
    if (!(error instanceof WalnutError)) throw error;
  }
}

function relocateCopies(copies: LastGood, move: Move): void {
  const moved = [...copies.read()].map(([name, text]): [string, string] => {
    // A site file of one word need not be YAML.
    return [name, text.includes("/") && !onlyWordOf(text) ? relocated(text, move) : text];
  });
  copies.write(new Map(moved));
}

/** In an unpacked backup, makes the links and the settings that name the root `from` name the root `to`. */
export function relocate(folder: string, from: string, to: string): void {
  if (from === to) return;
  const move: Move = (path) => (isAbsolute(path) && isInside(from, path) ? join(to, relative(from, path)) : path);
  for (const { name, stats } of listFolder(folder)) {
    const path = join(folder, name);
    if (stats.isSymbolicLink()) {
      const target = readlinkSync(path);
      if (move(target) === target) continue;
      rmSync(path);
      symlinkSync(move(target), path);
    } else if (stats.isFile() && (name === "walnut.yml" || dirname(name) === "sites")) relocateValues(path, move);
  }
  for (const subject of ["sites", "options"] as const) relocateCopies(new LastGood(layoutOf(folder), subject), move);
}
