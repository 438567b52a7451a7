// Which package's data a command means. A flag may be left out where there is only one choice.
import { WalnutError } from "../../internal/base/errors.ts";
import { suggestion } from "../../internal/base/text.ts";
import type { Usage } from "../../internal/data/schemas.ts";
import type { AdminClient } from "./admin-client.ts";
import { siteName } from "./flag-values.ts";

export interface PlaceFlags {
  site?: string;
  package?: string;
}

export type Place = Required<PlaceFlags>;

const choicesOf = (usages: Usage[], key: keyof Place): string[] =>
  [...new Set(usages.map((usage) => usage[key]))].sort();

function narrow(usages: Usage[], key: keyof Place, wanted: string | undefined): Usage[] {
  const kept = usages.filter((usage) => usage[key] === (wanted ?? usage[key]));
  if (kept.length > 0 || wanted === undefined) return kept;
  throw new WalnutError(
    "E_NOT_FOUND",
    `--${key} ${wanted} has no data here${suggestion(wanted, choicesOf(usages, key))}`,
  );
}

/** At least one. */
export async function usagesOf(admin: AdminClient, flags: PlaceFlags): Promise<Usage[]> {
  const usages = await admin.call("GET /data");
  if (usages.length === 0) throw new WalnutError("E_NOT_FOUND", 'no site has a package; see "walnut package grant"');
  return narrow(narrow(usages, "site", flags.site && siteName(flags.site)), "package", flags.package?.toLowerCase());
}

export function onlyPlace(usages: Usage[]): Place {
  const [only, other] = usages;
  if (only && !other) return { site: only.site, package: only.package };
  const key = choicesOf(usages, "package").length > 1 ? "package" : "site";
  throw new WalnutError("E_USAGE", `give --${key}, one of ${choicesOf(usages, key).join(", ")}`);
}

export async function placeOf(admin: AdminClient, flags: PlaceFlags): Promise<Place> {
  return onlyPlace(await usagesOf(admin, flags));
}
