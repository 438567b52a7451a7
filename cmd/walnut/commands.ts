import type { Command } from "commander";

export interface CommandModule {
  define(command: Command): void;
}

/** Every command, in the order of --help. Only the one that runs is loaded. */
export const COMMANDS: Record<string, () => Promise<CommandModule>> = {
  serve: () => import("./commands/serve.ts"),
  setup: () => import("./commands/setup.ts"),
  status: () => import("./commands/status.ts"),
  check: () => import("./commands/check.ts"),
  token: () => import("./commands/token.ts"),
  cert: () => import("./commands/cert.ts"),
  version: () => import("./commands/version.ts"),
};
