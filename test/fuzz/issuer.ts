// The built-in issuer on a store in memory, for the targets that need its tokens.

import { openSqlite } from "../../internal/store/sqlite.ts";
import { createStore } from "../../internal/store/store.ts";
import { Tokens } from "../../internal/tokens/tokens.ts";

export const tokens = new Tokens(createStore(openSqlite(":memory:")), () => "https://cloud.example.test");
await tokens.load();
