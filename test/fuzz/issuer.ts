// The built-in issuer on a store in memory, for the targets that need its tokens.
import { Tokens } from "../../internal/auth/tokens.ts";
import { openSqlite } from "../../internal/store/sqlite.ts";
import { createStore } from "../../internal/store/store.ts";

export const tokens = new Tokens(createStore(openSqlite(":memory:")), () => "https://cloud.example.test");
await tokens.load();
