import * as v from "valibot";
import { route } from "../admin/route.ts";
import { WalnutError } from "../base/errors.ts";
import { keys } from "../base/validate.ts";
import { ageRecipient, type BackupOptions, backupPlace, s3Account } from "../config/backup-options.ts";
import type { Layout } from "../config/layout.ts";
import type { Options } from "../config/options.ts";
import type { BackupSchedule } from "./schedule.ts";
import type { BackupForm } from "./turn-on.ts";

interface Parts {
  layout: Layout;
  options: Options;
  schedule(): Promise<BackupSchedule>;
  turnOn(form: BackupForm): Promise<void>;
}

export function scheduleRoutes({ layout, options, schedule, turnOn }: Parts) {
  function configured(): BackupOptions {
    if (options.backups) return options.backups;
    const advice = 'add "backups" to walnut.yml and reload, or use the dashboard';
    throw new WalnutError("E_NOT_CONFIGURED", `no backups are set up; ${advice}`);
  }

  return [
    route({
      method: "GET",
      path: "/backups",
      summary: "List the scheduled backups that are stored, newest first",
      input: keys({}),
      output: v.array(v.object({ name: v.string(), bytes: v.number(), createdAt: v.number() })),
      async handle() {
        const backups = configured();
        const stored = await (await import("./make-backup.ts")).listBackups(layout, backups);
        return stored.map(({ name, bytes, createdAt }) => ({ name, bytes, createdAt }));
      },
    }),
    route({
      method: "POST",
      path: "/backups",
      summary: "Make a scheduled backup now, check it, and prune older ones",
      input: keys({}),
      output: v.object({
        name: v.string(),
        bytes: v.number(),
        pruned: v.array(v.string()),
        pruneProblem: v.optional(v.string()),
      }),
      async handle() {
        const backups = configured();
        return (await schedule()).run(backups);
      },
    }),
    route({
      method: "POST",
      path: "/backups/identity",
      summary: "Make an age identity and its recipient. Neither is stored",
      input: keys({}),
      output: v.object({ identity: v.string(), recipient: v.string() }),
      handle: async () => (await import("./encryption.ts")).newKeyPair(),
    }),
    route({
      method: "PUT",
      path: "/backups/settings",
      summary: "Turn on daily backups, and tell the owner. Once they are on, only walnut.yml changes them",
      input: keys({ to: backupPlace, s3: v.optional(s3Account), recipient: ageRecipient }),
      output: v.object({ to: v.string() }),
      async handle(form) {
        await turnOn(form);
        return { to: form.to };
      },
    }),
  ];
}
