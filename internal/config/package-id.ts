import * as v from "valibot";

const WORD = "[a-z0-9](?:[a-z0-9_-]*[a-z0-9])?";
// `hello@example.com`, or the older `com.example.hello`. A bare word is reserved for built-ins.
const PACKAGE_ID = new RegExp(`^(?=.{1,200}$)${WORD}(?:(?:\\.${WORD})*@${WORD}(?:\\.${WORD})*|(?:\\.${WORD})+)$`, "i");

export function isPackageId(text: string): boolean {
  return PACKAGE_ID.test(text);
}

export const packageId = v.pipe(v.string(), v.check(isPackageId, "must be a package id such as hello@example.com"));
