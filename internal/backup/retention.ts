// How scheduled backups are named, and which of them are kept.
import { DAY } from "../base/clock.ts";
import type { BackupOptions } from "../config/backup-options.ts";
import type { Manifest } from "./manifest.ts";

export interface StoredFile {
  name: string;
  bytes: number;
}

export interface StoredBackup extends StoredFile {
  domain: string;
  createdAt: number;
  /** Shared by the backups that go on from each other. A new setup, or a repair that lost data, starts another. */
  series: string;
}

const NAME = /^walnut-(.+)-(\d{4})(\d\d)(\d\dT\d\d)(\d\d)(\d\d)(\d{3})Z-([\da-f]{8})\.tar\.gz(?:\.age)?$/;

export function nameFor({ domain = "", createdAt, configuredAt, repairedAt }: Manifest, isEncrypted: boolean): string {
  const series = Bun.CryptoHasher.hash("sha256", `${configuredAt} ${repairedAt}`, "hex").slice(0, 8);
  const stem = [domain.replace(/[^\w.-]/g, "_").slice(0, 150), createdAt.replace(/[-:.]/g, ""), series].join("-");
  return `walnut-${stem}.tar.gz${isEncrypted ? ".age" : ""}`;
}

/** The files that Walnut named, newest first. */
export function backupsAmong(files: StoredFile[]): StoredBackup[] {
  const backups = files.flatMap((file) => {
    const [, domain, year, month, dayAndHour, minute, second, millisecond, series] = NAME.exec(file.name) ?? [];
    const createdAt = Date.parse(`${year}-${month}-${dayAndHour}:${minute}:${second}.${millisecond}Z`);
    return domain && series && createdAt ? [{ ...file, domain, createdAt, series }] : [];
  });
  return backups.sort((a, b) => b.createdAt - a.createdAt);
}

const PERIODS: [keyof BackupOptions["keep"], (time: number) => number | string][] = [
  ["daily", (time) => Math.floor(time / DAY)],
  // 1970 began on a Thursday, and a week begins on Monday.
  ["weekly", (time) => Math.floor((time / DAY + 3) / 7)],
  ["monthly", (time) => new Date(time).toISOString().slice(0, 7)],
];

/** What may go, now that the backup named `checked` is known to be good. Periods without a backup do not count. */
export function expired(files: StoredFile[], checked: string, keep: BackupOptions["keep"]): string[] {
  const all = backupsAmong(files);
  const good = all.find(({ name }) => name === checked);
  if (!good) return [];
  const own = all.filter(({ series, createdAt }) => series === good.series && createdAt <= good.createdAt);
  const kept = PERIODS.flatMap(([period, periodOf]) => {
    const groups = [...Map.groupBy(own, ({ createdAt }) => periodOf(createdAt)).values()];
    return groups.slice(0, keep[period]).map(([newest]) => newest);
  });
  return own.filter((backup) => backup !== good && !kept.includes(backup)).map(({ name }) => name);
}
