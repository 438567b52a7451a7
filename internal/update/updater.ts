// Installs a build, and goes back. Each step may be done twice, so a run that was killed is finished by the next.
import { rmSync } from "node:fs";
import { formatTime, within } from "../base/clock.ts";
import { asOwnerOf } from "../base/disk/ownership.ts";
import { isDiskFull, messageOf, WalnutError } from "../base/errors.ts";
import { VERSION } from "../base/process/own-binary.ts";
import type { Layout } from "../config/layout.ts";
import type { ServiceManager } from "../service/service.ts";
import { MIGRATIONS } from "../store/migrations.ts";
import { copyBeforeMigration, undoMigration } from "../store/undo-migration.ts";
import { fetchExecutable } from "./download.ts";
import { type Server, whyUnhealthy } from "./health.ts";
import type { Installation, Journal } from "./installation.ts";
import { postgresMayBeNewer, postgresRefusal, postgresSteps, previousReadsDatabase, usesPostgres } from "./postgres.ts";
import type { Build } from "./release.ts";

interface Parts {
  installation: Installation;
  layout: Layout;
  /** Undefined where no service runs this executable. */
  service: ServiceManager | undefined;
  server: Server;
  /** How long a server may take to become healthy. */
  patience: number;
  say(line: string): void;
  /** Rejects unless the owner accepts the loss. */
  confirm(loss: string): Promise<void>;
}

/** A dropped SSH connection or a Ctrl-C must not leave a failing version in place. */
function holdSignals(): Disposable {
  const signals = ["SIGHUP", "SIGINT", "SIGTERM"];
  const ignore = (): void => {};
  for (const signal of signals) process.on(signal, ignore);
  return {
    [Symbol.dispose]() {
      for (const signal of signals) process.off(signal, ignore);
    },
  };
}

export class Updater {
  readonly #parts: Parts;

  /** The caller holds the installation's lock. */
  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async install(build: Build): Promise<void> {
    const { installation, service, server, patience, say } = this.#parts;
    say(`Fetching ${build.place}/${build.file}`);
    await fetchExecutable(build, installation.staged).catch((error: unknown) => {
      rmSync(installation.staged, { force: true });
      const full = `there is no room beside ${installation.executable}; free some space`;
      throw new WalnutError("E_INVALID", `${isDiskFull(error) ? full : messageOf(error)}. Nothing was changed`);
    });
    const restart = service?.isStarted() ?? false;
    const before = await within(patience, server.serving(), () => new Error("no answer")).catch(() => undefined);
    using _ = holdSignals();
    const journal = installation.install({ from: VERSION, to: build.version, format: MIGRATIONS.length, restart });
    const problem = await this.#start(journal, journal.to, before?.sites);
    if (!problem) return this.#accept(journal);
    // It never served, so nothing is lost, and nobody need be asked.
    await this.#fail(journal, problem);
  }

  /** False if no run was cut short. */
  async resume(): Promise<boolean> {
    const { installation, say } = this.#parts;
    const journal = this.#journal();
    if (!journal || journal.step === "installed") return false;
    say(`The update from ${journal.from} to ${journal.to} was cut short. Finishing it.`);
    const problem = journal.step === "reverting" ? "it was being taken back" : await this.#start(journal, journal.to);
    if (!problem) this.#accept(journal);
    else {
      // It may have served since.
      if (installation.hasPrevious()) await this.#confirmLoss(journal);
      using _ = holdSignals();
      await this.#fail(journal, problem);
    }
    return true;
  }

  async rollBack(): Promise<void> {
    const { installation, layout, service } = this.#parts;
    const journal = this.#journal();
    if (!journal) {
      const cause = `"walnut update" has kept no earlier version of ${installation.executable}`;
      throw new WalnutError("E_NOT_FOUND", `there is nothing to roll back to: ${cause}`);
    }
    if (journal.step === "installed" && postgresMayBeNewer(layout, journal))
      throw postgresRefusal(this.#parts, journal);
    await this.#confirmLoss(journal);
    using _ = holdSignals();
    const restart = Boolean(service?.isStarted()) || (journal.step === "reverting" && journal.restart);
    await this.#revert({ ...journal, restart });
  }

  /** A record is stale once the executable was replaced in another way. */
  #journal(): Journal | undefined {
    const { installation } = this.#parts;
    const journal = installation.journal();
    const isCurrent = installation.hasPrevious()
      ? VERSION === (process.execPath === installation.previous ? journal?.from : journal?.to)
      : journal?.step === "reverting" && VERSION === journal.from;
    return isCurrent ? journal : undefined;
  }

  /** Restarts the service if it is meant to run. Says why it is then not healthy. */
  async #start({ restart }: Journal, version: string, sites: string[] = []): Promise<string | undefined> {
    const { service, server, patience, say } = this.#parts;
    if (!restart || !service) return undefined;
    say(`Starting Walnut ${version}`);
    try {
      service.restart();
    } catch (error) {
      return messageOf(error);
    }
    return whyUnhealthy(service, server, { version, sites }, patience);
  }

  #accept(journal: Journal): void {
    this.#parts.installation.record({ ...journal, step: "installed" });
    this.#parts.say(`Updated Walnut from ${journal.from} to ${journal.to}. ${this.#outlook(journal)}`);
    this.#parts.say('To go back, run "walnut update --rollback".');
  }

  #outlook({ restart }: Journal): string {
    if (!this.#parts.service) return "No service runs this executable, so restart the server yourself.";
    return restart ? "The service is healthy." : "The service was stopped, and stays so.";
  }

  async #fail(journal: Journal, problem: string): Promise<never> {
    const { service, layout, say } = this.#parts;
    say(`Walnut ${journal.to} is not healthy: ${problem}. Going back.`);
    await this.#revert(journal);
    const log = service ? `; see ${service.logHint(layout)}` : "";
    throw new WalnutError("E_UNAVAILABLE", `the update to ${journal.to} was taken back${log}`);
  }

  async #revert(journal: Journal): Promise<void> {
    const { installation, layout, service, say } = this.#parts;
    // Without a service, this is where a server that is still running refuses.
    if (!service) this.#undoMigration(journal);
    installation.record({ ...journal, step: "reverting" });
    // Stopped first, since it may be migrating just now.
    service?.pause();
    if (postgresMayBeNewer(layout, journal) && !previousReadsDatabase(this.#parts)) {
      // The new version may serve in part, and the old one would not start at all.
      installation.record({ ...journal, step: "installed" });
      if (journal.restart) service?.restart();
      throw postgresRefusal(this.#parts, journal);
    }
    if (service) this.#undoMigration(journal);
    installation.revert();
    const problem = await this.#start(journal, journal.from);
    installation.forget();
    if (!problem) return say(`Walnut ${journal.from} is back. ${this.#outlook(journal)}`);
    const steps = usesPostgres(layout)
      ? ` If ${journal.to} has changed the database: ${postgresSteps(this.#parts, journal)}`
      : "";
    const cause = `Walnut ${journal.from} is installed again, but is not healthy: ${problem}`;
    throw new WalnutError("E_UNAVAILABLE", `${cause}; see ${service?.logHint(layout)}.${steps}`);
  }

  async #confirmLoss({ from, format }: Journal): Promise<void> {
    const { layout, confirm } = this.#parts;
    const copiedAt = usesPostgres(layout)
      ? undefined
      : asOwnerOf(layout.root, () => copyBeforeMigration(layout, format));
    if (!copiedAt) return;
    const loss = `going back loses what was written to it since ${formatTime(copiedAt)}`;
    await confirm(`Walnut ${from} cannot read the database as it is now, so ${loss}`);
  }

  #undoMigration({ format }: Journal): void {
    const { layout, say } = this.#parts;
    const newer = usesPostgres(layout) ? undefined : asOwnerOf(layout.root, () => undoMigration(layout, format));
    if (newer) say(`The database is as it was before the update. The newer one is kept as ${newer}`);
  }
}
