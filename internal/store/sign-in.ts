import { authorizationsIn, emailedCodesIn } from "./one-time-codes.ts";
import { sessionsIn } from "./sessions.ts";
import { signingKeysIn } from "./signing-keys.ts";
import type { Sql } from "./sql.ts";
import { usersIn } from "./users.ts";

export function signInStores(sql: Sql) {
  return {
    signingKeys: signingKeysIn(sql),
    users: usersIn(sql),
    sessions: sessionsIn(sql),
    emailedCodes: emailedCodesIn(sql),
    authorizations: authorizationsIn(sql),
  };
}
