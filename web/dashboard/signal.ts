import { useLayoutEffect, useState } from "preact/hooks";

/** A value that lives outside the component tree. */
export class Signal<Value> {
  readonly #listeners = new Set<() => void>();
  #value: Value;

  constructor(value: Value) {
    this.#value = value;
  }

  get value(): Value {
    return this.#value;
  }

  set value(value: Value) {
    this.#value = value;
    for (const listener of this.#listeners) listener();
  }

  subscribe(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}

/** Reads a signal, and renders again when it changes. */
export function useSignal<Value>(signal: Signal<Value>): Value {
  const [, rerender] = useState({});
  useLayoutEffect(() => signal.subscribe(() => rerender({})), [signal]);
  return signal.value;
}
