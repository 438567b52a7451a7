import { readlinkSync, rmSync, symlinkSync } from "node:fs";
import { dirname, isAbsolute, join, relative } from "node:path";
import { parseDocument, visit } from "yaml";
import { listFolder } from "../base/archive.ts";
import { writeAtomically } from "../base/atomic-write.ts";
import { isInside } from "../base/paths.ts";
import { readConfigText } from "../config/yaml-file.ts";

type Move = (path: string) => string;

function relocateValues(path: string, move: Move): void {
  let text: string;
  try {
    text = readConfigText(path, path);
  } catch {
    // It was no valid site file before the backup either, and `walnut check` says why.
    return;
  }
  const document = parseDocument(text, { merge: true });
  let changed = false;
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value !== "string" || move(node.value) === node.value) return;
      node.value = move(node.value);
      changed = true;
    },
  });
  if (changed && document.errors.length === 0) writeAtomically(path, document.toString({ lineWidth: 0 }));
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
}
