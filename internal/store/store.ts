import { adminStores } from "./admin.ts";
import { certificateStores } from "./certificates.ts";
import { cloudSessionsIn } from "./cloud-sessions.ts";
import { countersIn } from "./counters.ts";
import { installsIn } from "./installs.ts";
import { authorizationsIn, emailedCodesIn } from "./one-time-codes.ts";
import { ownerIn } from "./owner.ts";
import { collectionsIn } from "./package-data/collections.ts";
import { documentsIn } from "./package-data/documents.ts";
import { filesIn, looseBlobsIn } from "./package-data/files.ts";
import { forgetSome } from "./package-data/forget.ts";
import { indexesIn } from "./package-data/indexes.ts";
import { jobsIn } from "./package-data/jobs.ts";
import { keysIn } from "./package-data/keys.ts";
import { wordsIn } from "./package-data/words.ts";
import { invitationsIn, passkeysIn } from "./passkeys.ts";
import { relayIn } from "./relay.ts";
import { secretsIn } from "./secrets.ts";
import { sessionsIn } from "./sessions.ts";
import { settingsIn } from "./settings.ts";
import { signingKeysIn } from "./signing-keys.ts";
import type { Sql } from "./sql.ts";
import { usersIn } from "./users.ts";

function signInStores(sql: Sql) {
  return {
    signingKeys: signingKeysIn(sql),
    users: usersIn(sql),
    sessions: sessionsIn(sql),
    cloudSessions: cloudSessionsIn(sql),
    passkeys: passkeysIn(sql),
    invitations: invitationsIn(sql),
    emailedCodes: emailedCodesIn(sql),
    authorizations: authorizationsIn(sql),
  };
}

/** What packages keep through their capabilities. */
function packageDataStores(sql: Sql) {
  return {
    documents: documentsIn(sql),
    collections: collectionsIn(sql),
    indexes: indexesIn(sql),
    words: wordsIn(sql),
    files: filesIn(sql),
    looseBlobs: looseBlobsIn(sql),
    jobs: jobsIn(sql),
    packageKeys: keysIn(sql),
    packageData: { forgetSome: (packageId: string): Promise<boolean> => forgetSome(sql, packageId) },
  };
}

/** Everything that Walnut keeps, by subject. */
export function createStore(sql: Sql) {
  const settings = settingsIn(sql);
  return {
    settings,
    owner: ownerIn(settings),
    secrets: secretsIn(sql),
    counters: countersIn(sql),
    installs: installsIn(settings),
    relay: relayIn(settings),
    ...certificateStores(sql),
    ...signInStores(sql),
    ...packageDataStores(sql),
    ...adminStores(sql),
    cluster: sql.cluster,
    trouble: (): string | undefined => sql.trouble,
    /** Rejects unless the database itself answers, and is in no trouble. */
    async ping(): Promise<void> {
      await sql.one("SELECT name FROM counters LIMIT 1");
      if (sql.trouble) throw new Error(sql.trouble);
    },
    snapshot: (path: string, atItsMoment?: () => void): Promise<void> => sql.snapshot(path, atItsMoment),
    close: (): Promise<void> => sql.close(),
  };
}

export type Store = ReturnType<typeof createStore>;
