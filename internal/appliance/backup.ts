import type { BackupSchedule } from "../backup/schedule.ts";
import type { BackupForm } from "../backup/turn-on.ts";
import { SECOND, systemClock, within } from "../base/clock.ts";
import { log } from "../base/log.ts";
import { alertOwner } from "../base/net/alert.ts";
import type { BackupHealth } from "../monitoring/backup-health.ts";
import type { Core } from "./core.ts";

export type ReadBackupHealth = () => Promise<BackupHealth | undefined>;

async function loadSchedule(core: Core): Promise<BackupSchedule> {
  const { layout, store, options } = core;
  const { BackupSchedule } = await import("../backup/schedule.ts");
  const { backupProcess } = await import("../backup/backup-process.ts");
  if (core.mode !== "command") backupProcess.detach("__backup", options["ca-file"] ?? "");
  return new BackupSchedule({
    options: () => core.owner && options.backups,
    settings: store.settings,
    clock: systemClock,
    make: async (backups, signal) =>
      (await import("../backup/make-backup.ts")).makeBackup(layout, store, backups, signal),
    alert: (alert) => alertOwner(options, core.owner, alert),
  });
}

/** Backups hold every key, so the owner hears of it when a token chooses where they go. */
async function turnOn(core: Core, form: BackupForm): Promise<void> {
  await (await import("../backup/turn-on.ts")).turnOnBackups(core.sources, core.store, form);
  const { to, recipient, s3 } = form;
  const place = s3?.endpoint ? `${to} at ${new URL(s3.endpoint).host}` : to;
  log.warn("backups were turned on through the admin API", { to: place, recipient });
  const advice = 'If that was not you, remove "backups" from walnut.yml, and treat every key as leaked.';
  const text = `Walnut now sends backups to ${place}, encrypted for ${recipient}. ${advice}`;
  void alertOwner(core.options, core.owner, {
    subject: "Walnut's backups were turned on",
    text,
    details: { backups: { to, recipient } },
  });
  await core.reload();
}

export function wireBackup(core: Core): ReadBackupHealth {
  const { admin, layout, store, sites, options, lifecycle } = core;
  let loaded: Promise<BackupSchedule> | undefined;
  let leads = false;

  function schedule(): Promise<BackupSchedule> {
    loaded ??= loadSchedule(core);
    return loaded;
  }

  async function resume(): Promise<void> {
    if (leads && options.backups) (await schedule()).start();
  }

  /** A place that does not answer must not hold up a restart. */
  async function pause(): Promise<void> {
    leads = false;
    if (loaded) await within(2 * SECOND, (await loaded).stop());
  }

  lifecycle.onLead((isLeader) => {
    // A copy of a real root, under `walnut dev`, must not add to that root's backups or prune them.
    leads = isLeader && core.mode !== "dev";
    return leads ? resume() : pause();
  });
  lifecycle.onReload(resume);
  lifecycle.onStop(pause);
  admin.add((routes) => routes.backupRoutes(layout, store, sites));
  admin.add((routes) => routes.scheduleRoutes({ layout, options, schedule, turnOn: (form) => turnOn(core, form) }));
  return async () => {
    const { backups } = options;
    return backups && (await schedule()).health(backups);
  };
}
