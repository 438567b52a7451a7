// The JIT compilers cost 6 MB once they have run, and a server that is starting or nearly idle gains nothing by them.
import type { Observer } from "./visit.ts";

const RELUCTANCE = 100;
const BUSY = { requests: 100, within: 5000 };

/** Code that is very hot, as when reading thousands of sites, is still compiled. */
export function holdBackJit(): void {
  Bun.unsafe.setJITPolicy(RELUCTANCE);
}

export function releaseJitWhenBusy(observers: Observer[]): void {
  let [count, since] = [0, 0];
  const watch: Observer = () => {
    if (performance.now() - since > BUSY.within) [count, since] = [0, performance.now()];
    if (++count !== BUSY.requests) return;
    Bun.unsafe.setJITPolicy(1);
    // Not while the list is being gone through.
    setImmediate(() => observers.includes(watch) && observers.splice(observers.indexOf(watch), 1));
  };
  observers.push(watch);
}
