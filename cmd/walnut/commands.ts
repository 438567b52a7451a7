import type { Command } from "commander";

export interface CommandModule {
  define(command: Command): void;
}

type Commands = Record<string, () => Promise<CommandModule>>;

/** Every command, under its heading in --help. Only the one that runs is loaded. */
export const GROUPS: Record<string, Commands> = {
  Running: {
    serve: () => import("./commands/serve.ts"),
    setup: () => import("./commands/setup.ts"),
    status: () => import("./commands/status.ts"),
    logs: () => import("./commands/logs.ts"),
    check: () => import("./commands/check.ts"),
    doctor: () => import("./commands/doctor.ts"),
    login: () => import("./commands/login.ts"),
    service: () => import("./commands/service.ts"),
    version: () => import("./commands/version.ts"),
  },
  "Sites and packages": {
    site: () => import("./commands/site.ts"),
    deploy: () => import("./commands/deploy.ts"),
    rollback: () => import("./commands/rollback.ts"),
    package: () => import("./commands/package.ts"),
    data: () => import("./commands/data.ts"),
    dev: () => import("./commands/dev.ts"),
    schema: () => import("./commands/schema.ts"),
  },
  Access: {
    secret: () => import("./commands/secret.ts"),
    token: () => import("./commands/token.ts"),
    user: () => import("./commands/user.ts"),
    issuer: () => import("./commands/issuer.ts"),
  },
  "Certificates and keys": {
    cert: () => import("./commands/cert.ts"),
    account: () => import("./commands/account.ts"),
    key: () => import("./commands/key.ts"),
  },
  "At home": {
    relay: () => import("./commands/relay.ts"),
    "dynamic-dns": () => import("./commands/dynamic-dns.ts"),
  },
  Upkeep: {
    backup: () => import("./commands/backup.ts"),
    backups: () => import("./commands/backups.ts"),
    restore: () => import("./commands/restore.ts"),
    update: () => import("./commands/update.ts"),
    import: () => import("./commands/import.ts"),
    domain: () => import("./commands/domain.ts"),
    reset: () => import("./commands/reset.ts"),
    db: () => import("./commands/db.ts"),
  },
};

export const COMMANDS: Commands = Object.assign({}, ...Object.values(GROUPS));
