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
  schema: () => import("./commands/schema.ts"),
  doctor: () => import("./commands/doctor.ts"),
  login: () => import("./commands/login.ts"),
  dev: () => import("./commands/dev.ts"),
  site: () => import("./commands/site.ts"),
  deploy: () => import("./commands/deploy.ts"),
  rollback: () => import("./commands/rollback.ts"),
  package: () => import("./commands/package.ts"),
  secret: () => import("./commands/secret.ts"),
  token: () => import("./commands/token.ts"),
  user: () => import("./commands/user.ts"),
  issuer: () => import("./commands/issuer.ts"),
  cert: () => import("./commands/cert.ts"),
  account: () => import("./commands/account.ts"),
  key: () => import("./commands/key.ts"),
  service: () => import("./commands/service.ts"),
  backup: () => import("./commands/backup.ts"),
  restore: () => import("./commands/restore.ts"),
  import: () => import("./commands/import.ts"),
  domain: () => import("./commands/domain.ts"),
  reset: () => import("./commands/reset.ts"),
  db: () => import("./commands/db.ts"),
  version: () => import("./commands/version.ts"),
};
