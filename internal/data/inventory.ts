// What packages keep, in outline: usage, collections, files and jobs.
import { setImmediate } from "node:timers/promises";
import { storedName } from "../store/package-data/collections.ts";
import { allScopes, type Dataset, type DatasetParts } from "./dataset.ts";
import type { CollectionSummary, FileSummary, JobSummary, Page, Usage } from "./schemas.ts";

// Counting reads every document's key, on the thread that serves.
const MAX_COUNTED = 10_000;

interface Paging {
  after?: string | undefined;
  limit: number;
}

export async function usageOfAll(parts: DatasetParts): Promise<Usage[]> {
  const { store, sites } = parts;
  const stored = await store.collections.scopes();
  const usages = (await allScopes(parts)).map(async (scope): Promise<Usage> => {
    const [site, id] = scope;
    const grant = sites.table.sites.get(site)?.grants.get(id);
    const bytes = stored.find((one) => one.site === site && one.packageId === id)?.bytes ?? 0;
    const files = await store.files.usage(scope);
    return {
      site,
      package: id,
      dataBytes: { used: bytes, quota: grant?.data.quota ?? null },
      fileBytes: { used: files.bytes, quota: grant?.files.quota ?? null },
      files: { used: files.count, quota: grant?.files.count ?? null },
      jobs: { used: await store.jobs.count(scope), quota: grant?.events.quota ?? null },
    };
  });
  return Promise.all(usages);
}

/** Personal collections count with the shared one of their name. */
export async function collectionsOf({ store, scope }: Dataset): Promise<CollectionSummary[]> {
  const byName = new Map<string, CollectionSummary>();
  for await (const { name, owner } of store.collections.list(scope)) {
    const summary = byName.getOrInsert(name, { name, documents: 0, hasMore: false, users: 0 });
    if (owner !== undefined) summary.users++;
    if (!summary.hasMore) {
      const room = MAX_COUNTED - summary.documents;
      const found = await store.documents.count([...scope, storedName({ name, owner })], room + 1);
      summary.documents += Math.min(found, room);
      summary.hasMore = found > room;
    }
    await setImmediate();
  }
  return [...byName.values()].sort((a, b) => a.name.localeCompare(b.name));
}

/** `rows` has one more than the limit if a page follows. */
function paged<Row>(rows: Row[], limit: number, keyOf: (row: Row) => string): Page<Row> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: rows.slice(0, limit), next: last ? keyOf(last) : null };
}

export async function filesOf({ store, scope }: Dataset, { after = "", limit }: Paging): Promise<Page<FileSummary>> {
  const files = (await store.files.list(scope, "", after, limit + 1)).map(({ blob: _, ...file }) => file);
  return paged(files, limit, ({ path }) => path);
}

export async function jobsOf({ store, scope }: Dataset, { after = "", limit }: Paging): Promise<Page<JobSummary>> {
  const jobs = (await store.jobs.list(scope, after, limit + 1)).map(
    ({ id, name, cron, dueAt, runAt, claim, error }): JobSummary => {
      const idle = runAt === null ? "failed" : "waiting";
      return { id, name, state: claim ? "running" : idle, cron, dueAt, error };
    },
  );
  return paged(jobs, limit, ({ id }) => id);
}
