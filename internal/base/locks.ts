/** Lets a few holders of each name go at once, and the rest in order. */
export class KeyedSemaphore {
  readonly #atOnce: number;
  /** The first `atOnce` of each line are going. */
  readonly #lines = new Map<string, (() => void)[]>();

  constructor(atOnce: number) {
    this.#atOnce = atOnce;
  }

  /** Resolves when it is this holder's turn. The turn, or the wait for it, ends when the signal aborts. */
  take(name: string, until: AbortSignal): Promise<void> {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const line = this.#lines.get(name) ?? [];
    this.#lines.set(name, line);
    if (line.push(resolve) <= this.#atOnce) resolve();
    until.addEventListener("abort", () => {
      reject(until.reason);
      line.splice(line.indexOf(resolve), 1);
      line[this.#atOnce - 1]?.();
      if (line.length === 0) this.#lines.delete(name);
    });
    return promise;
  }
}

/** Runs the tasks that share a key one after another. */
export class KeyedMutex {
  readonly #last = new Map<string, Promise<unknown>>();

  run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    const turn = (this.#last.get(key) ?? Promise.resolve()).then(task, task);
    const forget = (): boolean => this.#last.get(key) === turn && this.#last.delete(key);
    this.#last.set(key, turn);
    turn.then(forget, forget);
    return turn;
  }
}
