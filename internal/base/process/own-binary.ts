import { version } from "../../../package.json";

export const VERSION: string = version;

/** The command line that starts this executable again in one of the roles of cmd/walnut/main.ts. */
export function ownCommand(role: `__${string}`, ...args: string[]): string[] {
  return [process.execPath, role, ...args];
}
