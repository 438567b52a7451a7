import { type Clock, DAY, HOUR, MINUTE } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Alert } from "../base/net/alert.ts";
import type { BackupOptions } from "../config/backup-options.ts";
import { type BackupHealth, backupTrouble } from "../monitoring/backup-health.ts";
import type { SettingsStore } from "../store/settings.ts";
import type { Outcome } from "./run.ts";

const SETTING = "backups";

/** How the backups to one place, for one recipient, have gone. */
interface History {
  target: string;
  since: number;
  lastGoodAt?: number;
  failedAt?: number;
  problem?: string;
  toldAt?: number;
}

interface Parts {
  /** Undefined while there is nothing to back up, or nowhere to put it. */
  options(): BackupOptions | undefined;
  settings: Pick<SettingsStore, "get" | "set">;
  clock: Clock;
  make(options: BackupOptions, signal: AbortSignal): Promise<Outcome>;
  /** False if the owner could not be reached. */
  alert(alert: Alert): Promise<boolean>;
}

/** Makes a backup whenever the last good one is too old, so a run that was missed is caught up. */
export class BackupSchedule {
  readonly #parts: Parts;
  /** What the database refused, since a full disk is one of the things to tell of. */
  #unsaved: History | undefined;
  #run: { done: Promise<unknown>; controller: AbortController } | undefined;
  #cancelTimer: (() => void) | undefined;
  #alertedAt = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  start(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = this.#parts.clock.after(MINUTE, () => this.start());
    this.#review().catch((error: unknown) => log.warn("cannot plan backups", { cause: messageOf(error) }));
  }

  async stop(): Promise<void> {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#run?.controller.abort();
    await this.#run?.done;
  }

  async health(options: BackupOptions): Promise<BackupHealth> {
    const { to, recipient, every } = options;
    const { since, lastGoodAt, problem } = await this.#history(options);
    const overdue = this.#parts.clock.now() - (lastGoodAt ?? since) > every * 1.5;
    return { to, recipient, every, running: Boolean(this.#run), lastGoodAt, problem, overdue };
  }

  async run(options: BackupOptions): Promise<Outcome> {
    if (this.#run) throw new WalnutError("E_CONFLICT", 'a backup is being made; "walnut status" shows when it is done');
    const controller = new AbortController();
    const outcome = this.#attempt(options, controller.signal).finally(() => {
      this.#run = undefined;
    });
    this.#run = { controller, done: outcome.catch(() => {}) };
    return outcome;
  }

  async #attempt(options: BackupOptions, signal: AbortSignal): Promise<Outcome> {
    const { clock, make } = this.#parts;
    const startedAt = clock.now();
    // So that backups which never get to their end become overdue. The backup holds this note too, and a root that is
    // restored from it must not wait out the failure before.
    await this.#note(options, { failedAt: undefined });
    try {
      const outcome = await make(options, signal);
      const { name, pruneProblem } = outcome;
      log.info("made a backup", { to: options.to, name });
      const problem = pruneProblem && `it was stored, but older ones cannot be removed: ${pruneProblem}`;
      await this.#note(options, {
        lastGoodAt: startedAt,
        failedAt: undefined,
        problem,
        ...(!problem && { toldAt: undefined }),
      });
      return outcome;
    } catch (error) {
      const problem = messageOf(error);
      if (!signal.aborted) {
        log.error("a backup failed", { to: options.to, cause: problem });
        await this.#note(options, { failedAt: clock.now(), problem });
      }
      throw error instanceof WalnutError ? error : new WalnutError("E_UNAVAILABLE", problem);
    }
  }

  async #review(): Promise<void> {
    const options = this.#parts.options();
    if (!options) return;
    const { lastGoodAt, failedAt } = await this.#history(options);
    const isDue = !this.#lately(lastGoodAt, options.every) && !this.#lately(failedAt, HOUR);
    // A failure is in the history, which the alert reads.
    if (isDue && !this.#run && this.#cancelTimer) await this.run(options).catch(() => {});
    if (this.#cancelTimer) await this.#alert(options);
  }

  /** Once a day, or once an hour while the owner cannot be reached. */
  async #alert(options: BackupOptions): Promise<void> {
    const { clock, alert } = this.#parts;
    const backups = await this.health(options);
    const trouble = backupTrouble(backups);
    const { toldAt } = await this.#history(options);
    if (!trouble || this.#lately(toldAt, DAY) || this.#lately(this.#alertedAt, HOUR)) return;
    this.#alertedAt = clock.now();
    const subject = `Walnut's backup ${backups.problem ? "failed" : "is overdue"}`;
    const isTold = await alert({ subject, text: `Walnut: ${trouble}.`, details: { backups } });
    if (isTold) await this.#note(options, { toldAt: clock.now() });
  }

  /** A time far ahead is not recent: the clock was wrong then, or is now. */
  #lately(time: number | undefined, period: number): boolean {
    return time !== undefined && Math.abs(this.#parts.clock.now() - time) < period;
  }

  async #history({ to, s3, recipient }: BackupOptions): Promise<History> {
    const { settings, clock } = this.#parts;
    const target = [to, s3?.endpoint, recipient].join(" ");
    const known = this.#unsaved ?? (await settings.get<History>(SETTING).catch(() => undefined));
    return known?.target === target ? known : { target, since: clock.now() };
  }

  async #note(options: BackupOptions, change: Partial<History>): Promise<void> {
    const history = { ...(await this.#history(options)), ...change };
    this.#unsaved = await this.#parts.settings.set(SETTING, history).then(
      () => undefined,
      () => history,
    );
  }
}
