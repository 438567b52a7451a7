// What `walnut data list` prints.
import { WalnutError } from "../../internal/base/errors.ts";
import { readWholeNumber } from "../../internal/base/readers/value.ts";
import { formatBytes, suggestion } from "../../internal/base/text.ts";
import { orRefuse } from "../../internal/base/validate.ts";
import type { Page, Usage } from "../../internal/data/schemas.ts";
import type { AdminClient } from "./admin-client.ts";
import { onlyPlace, type Place, type PlaceFlags, usagesOf } from "./data-place.ts";
import { columns, print, printJson } from "./print.ts";

const MAX_PAGE = 1000;
const PREVIEW = 100;

interface Flags extends PlaceFlags {
  user?: string;
  search?: string;
  where?: string;
  limit?: string;
  files?: true;
  jobs?: true;
  json?: true;
}

interface Table<Item> {
  read(paging: { after: string | undefined; limit: number }): Promise<Page<Item>>;
  head: string[];
  row(item: Item): string[];
  /** What to say when there are no items. */
  none(): string | Promise<string>;
}

const timeOf = (time: number): string => new Date(time).toISOString().replace(/\.\d+/, "");
const preview = (text: string): string => (text.length > PREVIEW ? `${text.slice(0, PREVIEW).toWellFormed()}…` : text);

function withoutEmptyColumns(head: string[], rows: string[][]): string[][] {
  const isUsed = head.map((_, column) => rows.some((row) => row[column]));
  return [head, ...rows].map((row) => row.filter((_, column) => isUsed[column]));
}

async function printPages<Item>({ read, head, row, none }: Table<Item>, flags: Flags): Promise<void> {
  const limit = orRefuse("--limit", readWholeNumber(flags.limit ?? "100"), "E_USAGE");
  if (limit < 1) throw new WalnutError("E_USAGE", "--limit must be at least 1");
  const items: Item[] = [];
  let after: string | undefined;
  do {
    const page = await read({ after, limit: Math.min(MAX_PAGE, limit - items.length) });
    items.push(...page.items);
    after = page.next ?? undefined;
  } while (after && items.length < limit);
  if (flags.json) printJson(items);
  else if (items.length === 0) print(await none());
  else for (const line of columns(withoutEmptyColumns(head, items.map(row)))) print(line);
  if (after) console.error(`Stopped at ${limit}; for more, raise --limit.`);
}

function usageRow(usage: Usage): string[] {
  const meter = ({ used, quota }: Usage["jobs"], format: (amount: number) => string = String): string =>
    quota === null ? format(used) : `${format(used)} of ${format(quota)}`;
  const { site, dataBytes, fileBytes, files, jobs } = usage;
  return [site, usage.package, meter(dataBytes, formatBytes), meter(fileBytes, formatBytes), meter(files), meter(jobs)];
}

/** The collections are listed only once the flags leave one package. */
async function printOutline(admin: AdminClient, usages: Usage[], { json }: Flags): Promise<void> {
  const collections =
    usages.length === 1 ? await admin.call("GET /data/:site/:package/collections", onlyPlace(usages)) : undefined;
  if (json) return printJson(usages.map((usage) => ({ ...usage, collections })));
  print(...columns([["SITE", "PACKAGE", "DOCUMENTS", "FILES", "FILE COUNT", "JOBS"], ...usages.map(usageRow)]), "");
  if (!collections) return print("Give --site and --package to see the collections.");
  if (collections.length === 0) return print("It has no documents.");
  const rows = collections.map(({ name, documents, hasMore, users }) => {
    return [name, `${hasMore ? "over " : ""}${documents}`, users > 0 ? String(users) : ""];
  });
  print(...columns(withoutEmptyColumns(["COLLECTION", "DOCUMENTS", "USERS"], rows)));
}

function printDocuments(admin: AdminClient, place: Place, collection: string, flags: Flags): Promise<void> {
  const { user, search, where } = flags;
  return printPages(
    {
      read: (paging) =>
        admin.call("GET /data/:site/:package/documents", { ...place, collection, user, search, where, ...paging }),
      head: ["ID", "USER", "DOCUMENT"],
      row: ({ id, email, user, document: { id: _, ...rest } }) => [
        id,
        email ?? user ?? "",
        preview(JSON.stringify(rest)),
      ],
      async none() {
        const names = (await admin.call("GET /data/:site/:package/collections", place)).map(({ name }) => name);
        if (names.includes(collection)) return "No document matches.";
        return `"${collection}" has no documents${suggestion(collection, names) || "."}`;
      },
    },
    flags,
  );
}

function printFiles(admin: AdminClient, place: Place, flags: Flags): Promise<void> {
  return printPages(
    {
      read: (paging) => admin.call("GET /data/:site/:package/files", { ...place, ...paging }),
      head: ["PATH", "SIZE", "CHANGED", "TYPE"],
      row: ({ path, size, updatedAt, type }) => [path, formatBytes(size), timeOf(updatedAt), type],
      none: () => "It has no files.",
    },
    flags,
  );
}

function printJobs(admin: AdminClient, place: Place, flags: Flags): Promise<void> {
  return printPages(
    {
      read: (paging) => admin.call("GET /data/:site/:package/jobs", { ...place, ...paging }),
      head: ["ID", "NAME", "STATE", "DUE", "CRON", "ERROR"],
      row: ({ id, name, state, dueAt, cron, error }) => [
        id,
        name,
        state,
        timeOf(dueAt),
        cron ?? "",
        preview(error ?? ""),
      ],
      none: () => "It has no jobs.",
    },
    flags,
  );
}

export async function listData(admin: AdminClient, collection: string | undefined, flags: Flags): Promise<void> {
  if ([collection, flags.files, flags.jobs].filter(Boolean).length > 1) {
    throw new WalnutError("E_USAGE", "give only one of a collection, --files and --jobs");
  }
  if (collection === undefined && (flags.user ?? flags.search ?? flags.where) !== undefined) {
    throw new WalnutError("E_USAGE", "--user, --search and --where need a collection");
  }
  const usages = await usagesOf(admin, flags);
  if (collection !== undefined) return printDocuments(admin, onlyPlace(usages), collection, flags);
  if (flags.files) return printFiles(admin, onlyPlace(usages), flags);
  return flags.jobs ? printJobs(admin, onlyPlace(usages), flags) : printOutline(admin, usages, flags);
}
