import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "./basics.ts";

/** Gives a Walnut that has not started yet a wall clock of its own. Returns what moves it, as in `set("+400d")`. */
export function fakeClock(walnut) {
  const file = join(tempFolder(), "offset");
  const set = (offset) => {
    writeFileSync(`${file}.new`, offset);
    renameSync(`${file}.new`, file);
  };
  set("+0");
  Object.assign(walnut.env, {
    // The loader expands $LIB.
    LD_PRELOAD: "/usr/$LIB/faketime/libfaketimeMT.so.1",
    FAKETIME_TIMESTAMP_FILE: file,
    FAKETIME_NO_CACHE: "1",
    FAKETIME_DONT_FAKE_MONOTONIC: "1",
    FAKETIME_FORCE_MONOTONIC_FIX: "0",
    NO_FAKE_STAT: "1",
  });
  return set;
}
