// Where the JavaScript engine's defaults cost a small server memory, and gain it nothing.
const JIT_RELUCTANCE = 100;
const BUSY = { requests: 100, within: 5000 };
const COLLECT_EVERY = 2048;
const COLLECT_AFTER_BYTES = 8 * 1024 * 1024;

/** The compilers take 6 MB once they have run. Very hot code, as in reading thousands of sites, is still compiled. */
export function holdBackJit(): void {
  Bun.unsafe.setJITPolicy(JIT_RELUCTANCE);
}

/** Returns a function to call for each request. */
export function jitWhenBusy(): () => void {
  let [count, since] = [0, 0];
  return () => {
    if (count === BUSY.requests) return;
    if (performance.now() - since > BUSY.within) [count, since] = [0, performance.now()];
    if (++count === BUSY.requests) Bun.unsafe.setJITPolicy(1);
  };
}

function collectYoungObjects(): void {
  const { edenGC }: typeof import("bun:jsc") = require("bun:jsc");
  edenGC();
}

/** Returns a function to call for each request. The collector does not see what they hold outside its heap. */
export function collectOften(): () => void {
  let count = 0;
  return () => {
    if (++count < COLLECT_EVERY) return;
    count = 0;
    setImmediate(collectYoungObjects);
  };
}

let [streamed, streamCollections, nextFullAt] = [0, 0, 0];

/** It stops all serving, for longer with a large heap, so it gets a tenth of the time at most. */
function collectAll(): void {
  const started = performance.now();
  Bun.gc(true);
  nextFullAt = started + 10 * (performance.now() - started);
}

/** Call for each chunk of a long body, whose buffers would otherwise pile up in the same way. */
export function collectWhileStreaming(bytes: number): void {
  streamed += bytes;
  if (streamed < COLLECT_AFTER_BYTES) return;
  streamed = 0;
  // The buffers in use at each collection count as old from then on.
  const isFullDue = ++streamCollections % 8 === 0 && performance.now() > nextFullAt;
  setImmediate(isFullDue ? collectAll : collectYoungObjects);
}

/** Returns a function to call with what each parse will take. Left to itself, the collector lets large values pile up. */
export function collectBeforeParsing(every: number): (cost: number) => void {
  let uncollected = 0;
  return (cost) => {
    uncollected += cost;
    if (uncollected < every) return;
    Bun.gc(true);
    uncollected = cost;
  };
}

/** The variables for a process that is held to `bytes` of memory. */
export function collectorSettings(bytes: number): Record<string, string> {
  return {
    // Otherwise the collector paces itself by the machine's memory.
    BUN_JSC_forceRAMSize: String(bytes),
    // On a busy machine a collector on another thread falls behind, and the garbage grows meanwhile.
    BUN_JSC_useConcurrentGC: "0",
  };
}
