import type { Scope } from "../../store/package-data/scope.ts";

interface Line {
  /** Ends when the last exclusive task in line does. */
  exclusive: Promise<unknown> | undefined;
  /** The shared tasks that came after it. */
  shared: Set<Promise<unknown>>;
  tasks: number;
}

/** A readers-writer lock for each package's writes in this process. Tasks begin in the order that they came. */
export class WriteLock {
  readonly #lines = new Map<string, Line>();

  run<Result>(scope: Scope, mode: "shared" | "exclusive", task: () => Promise<Result>): Promise<Result> {
    const key = scope.join(" ");
    const line = this.#lines.getOrInsertComputed(key, () => ({ exclusive: undefined, shared: new Set(), tasks: 0 }));
    const ahead = mode === "shared" ? line.exclusive : Promise.all([line.exclusive, ...line.shared]);
    const result = ahead ? ahead.then(task) : task();
    const leave = (): void => {
      line.shared.delete(done);
      if (--line.tasks === 0) this.#lines.delete(key);
    };
    const done = result.then(leave, leave);
    line.tasks++;
    if (mode === "shared") line.shared.add(done);
    else Object.assign(line, { exclusive: done, shared: new Set() });
    return result;
  }
}
