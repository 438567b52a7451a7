import { readdirSync } from "node:fs";
import { codeOf, messageOf } from "../base/errors.ts";
import { restartWithoutCapabilities } from "./privileges.ts";
import { confine } from "./seccomp.ts";

/** For `walnut doctor`, in a process of its own. Prints `confined`, or why packages would not be. */
export function tryConfining(): void {
  restartWithoutCapabilities();
  try {
    confine();
    readdirSync("/");
    console.log("the filter was accepted but does not hold");
  } catch (error) {
    console.log(codeOf(error) === "EPERM" ? "confined" : messageOf(error));
  }
}
