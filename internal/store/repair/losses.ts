import type { Damage } from "./salvage.ts";

/** What each table means to the owner, and what to do without it. The rest are made anew, or hold only what expires. */
const TABLES: Record<string, [what: string, next: string]> = {
  settings: ["settings", "The local CA, and the sources and pinned keys of packages, are among them."],
  secrets: ["secrets", '"walnut check" names any that you must set again.'],
  certificates: ["certificates", "Missing ones are ordered again, but not imported ones."],
  on_demand_names: ["on-demand names", "A missing one is asked about again at its next visit."],
  acme_accounts: ["accounts at CAs", "A missing one is registered again."],
  signing_keys: ["signing keys", "Tokens that a missing one signed stop working."],
  users: ["users", 'Missing ones must sign in again; see who is disabled with "walnut user list".'],
  profiles: ["users' names and groups", 'Set missing ones again with "walnut user set".'],
  passkeys: ["passkeys", 'Whoever lacks one needs a link from "walnut user invite", or "walnut login".'],
  subjects: ["users' ids", "A user without one gets a new id, to which packages have tied no data."],
  sessions: ["sessions", "Users without one must sign in again."],
  documents: ["packages' documents", "Only a backup has the missing ones."],
  files: ["names of packages' files", "The bytes of missing ones stay in files/."],
  jobs: ["packages' jobs", "Missing ones do not run."],
  package_keys: ["packages' keys", "Only a backup has the missing ones."],
  admin_tokens: ["admin and deploy tokens", 'Replace missing ones with "walnut token".'],
  traffic: ["traffic counts", "The dashboard's chart may have gaps."],
};

function extentOf({ read, fromStandby, had, isCovered }: Damage): string {
  const saved = read + fromStandby;
  const origin = fromStandby > 0 ? ` (${fromStandby} from the standby)` : "";
  if (had !== undefined) return `${Math.max(0, had - saved)} of ${had} lost, ${saved} saved${origin}`;
  if (isCovered) return `${saved} saved${origin}; only changes since the standby was written are lost`;
  return saved === 0 ? "all lost, if there were any" : `${saved} saved${origin}, and any others lost`;
}

/** One line for each kind of thing that could not be read whole. */
export function describeLosses(damage: Damage[]): string[] {
  return damage.flatMap((found) => {
    const [what, next] = TABLES[found.table] ?? [];
    if (!what) return [];
    const isComplete = found.had === undefined ? found.isCovered : found.read + found.fromStandby >= found.had;
    const doubt = found.mayHoldDeleted ? " Some that had been deleted may be back." : "";
    return `${what}: ${extentOf(found)}.${isComplete ? "" : ` ${next}`}${doubt}`;
  });
}
