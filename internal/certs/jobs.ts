import { type Clock, SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";

export type Job = (signal: AbortSignal) => Promise<void>;

const AT_ONCE = 4;
const SLOW = 5 * SECOND;

/** Work on names: one job for each, and a few at a time. A slow job gives up its place, so it delays no other. */
export class Jobs {
  readonly #clock: Clock;
  readonly #onRoom: () => void;
  readonly #running = new Map<string, { controller: AbortController; done: Promise<void> }>();
  readonly #places = new Set<AbortController>();

  constructor(clock: Clock, onRoom: () => void) {
    this.#clock = clock;
    this.#onRoom = onRoom;
  }

  get room(): number {
    return Math.max(0, AT_ONCE - this.#places.size);
  }

  has(name: string): boolean {
    return this.#running.has(name);
  }

  /** Starts whether or not there is room, in place of any job that the name has. Never rejects. */
  run(name: string, job: Job): Promise<void> {
    const earlier = this.#running.get(name);
    earlier?.controller.abort();
    const controller = new AbortController();
    const leave = (): void => {
      this.#places.delete(controller);
      this.#onRoom();
    };
    const cancelTimer = this.#clock.after(SLOW, leave);
    const done = Promise.resolve(earlier?.done)
      .then(() => job(controller.signal))
      .catch((error: unknown) => log.warn(`cannot look after the certificate of ${name}`, { cause: messageOf(error) }))
      .then(() => {
        cancelTimer();
        if (this.#running.get(name)?.controller === controller) this.#running.delete(name);
        leave();
      });
    this.#places.add(controller);
    this.#running.set(name, { controller, done });
    return done;
  }

  /** Gives the jobs a moment to clean up. What they leave behind is stored, and swept at the next start. */
  async stopAll(): Promise<void> {
    const running = [...this.#running.values()];
    for (const { controller } of running) controller.abort();
    const patience = new Promise<void>((resolve) => this.#clock.after(SLOW, resolve));
    await Promise.race([Promise.all(running.map(({ done }) => done)), patience]);
  }
}
