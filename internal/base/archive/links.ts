import { realpath } from "node:fs/promises";
import { dirname, join, sep } from "node:path";
import { isInside } from "../disk/paths.ts";

// Up from the deepest folder that an archive may have, and down again.
const MAX_STEPS = 128;

/**
 * Why a link may not stay in `root`, if it may not. `root` is a real path, and `link` lies below it.
 * Walks the target a step at a time: one that leaves and comes back would lead elsewhere once the folder moves.
 */
export async function linkProblem(root: string, link: string, target: string): Promise<string | undefined> {
  const steps = target.split("/");
  if (steps.length > MAX_STEPS) return `is a link with more than the limit of ${MAX_STEPS} steps`;
  let place = target.startsWith("/") ? sep : dirname(link);
  for (const step of [".", ...steps]) {
    place = await realpath(join(place, step)).catch(() => "");
    if (!place) return "is a link to a file that the archive lacks";
    if (!isInside(root, place)) return "is a link that points outside its folder";
  }
  return undefined;
}
