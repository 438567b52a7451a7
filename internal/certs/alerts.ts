import { type Clock, DAY, HOUR, SECOND } from "../base/clock.ts";
import { log } from "../base/log.ts";
import { alertOwner } from "../base/net/alert.ts";
import { byCause, toldOnce } from "../base/same-cause.ts";
import type { Store } from "../store/store.ts";
import type { Certificates } from "./certificates.ts";
import type { Policy } from "./policy.ts";
import { lifetimeOf, WEEK } from "./schedule.ts";
import type { CertificateStatus } from "./status.ts";

const SETTING = "certificates-alerted-at";

interface Parts {
  certificates: Certificates;
  settings: Store["settings"];
  clock: Clock;
  policy(): Policy;
}

/** Tells the owner, once a day, of the certificates that are heading for a lapse. */
export class Alerts {
  readonly #parts: Parts;
  #checkedAt = 0;
  #triedAt = 0;
  // Kept here too, since a full disk is one of the things to tell of.
  #toldAt = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Cheap enough to call often. Never rejects. */
  async check(): Promise<void> {
    const { clock, settings } = this.#parts;
    const now = clock.now();
    const lately = (time: number, period: number): boolean => Math.abs(now - time) < period;
    if (lately(this.#checkedAt, SECOND) || lately(this.#triedAt, HOUR) || lately(this.#toldAt, DAY)) return;
    this.#checkedAt = now;
    const endangered = this.#endangered(now);
    if (endangered.length === 0) return;
    this.#triedAt = now;
    this.#toldAt = (await settings.get<number>(SETTING).catch(() => undefined)) ?? 0;
    if (lately(this.#toldAt, DAY) || !(await this.#tell(endangered))) return;
    this.#toldAt = now;
    await settings.set(SETTING, now).catch(() => {});
  }

  #endangered(now: number): CertificateStatus[] {
    const { certificates } = this.#parts;
    const names = [...certificates.wanted.keys()].filter((name) => {
      const held = certificates.heldFor(name);
      if (!held || now > held.notAfter + WEEK) return false;
      if (held.renewAt === null) return now > held.notAfter || certificates.status(name).problem !== undefined;
      const { firstAt = now, reason } = certificates.attemptsOf(name);
      // A failure that clears soon needs no alert.
      const lasting = reason !== undefined && now - firstAt >= Math.min(DAY, lifetimeOf(held) / 10);
      return lasting || certificates.activity.get(name)?.onOwner;
    });
    return names.map((name) => certificates.status(name));
  }

  /** False if there was a way to tell the owner, and none worked. */
  async #tell(certificates: CertificateStatus[]): Promise<boolean> {
    const { options, owner } = this.#parts.policy();
    const others = certificates.length > 1 ? ` and ${certificates.length - 1} more` : "";
    const subject = `Walnut cannot renew the certificate of ${certificates[0]?.name}${others}`;
    const causes = byCause(certificates.map(({ name, detail }) => ({ name, text: detail })));
    const text = [`${subject}.`, ...causes.map(toldOnce)].join("\n\n");
    log.error(`${subject}; "walnut cert list" says why`);
    return alertOwner(options, owner, { subject, text, details: { certificates } });
  }
}
