import { documentsIn } from "./package-data/documents.ts";
import { filesIn, looseBlobsIn } from "./package-data/files.ts";
import { forgetSome } from "./package-data/forget.ts";
import { indexesIn } from "./package-data/indexes.ts";
import { jobsIn } from "./package-data/jobs.ts";
import { keysIn } from "./package-data/keys.ts";
import type { Sql } from "./sql.ts";

/** What packages keep through their capabilities. */
export function packageDataStores(sql: Sql) {
  return {
    documents: documentsIn(sql),
    indexes: indexesIn(sql),
    files: filesIn(sql),
    looseBlobs: looseBlobsIn(sql),
    jobs: jobsIn(sql),
    packageKeys: keysIn(sql),
    packageData: { forgetSome: (packageId: string): Promise<boolean> => forgetSome(sql, packageId) },
  };
}
