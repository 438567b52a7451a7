import { useEffect, useState } from "preact/hooks";
import type { InputArgument, Operation, Reply } from "../../internal/appliance/admin-api.ts";
import { call, messageOf } from "./api.ts";
import { Signal, useSignal } from "./signal.ts";

/** Rises after each change, so that everything on the page is read again. */
const revision = new Signal(0);

function refreshAll(): void {
  revision.value++;
}

// A hidden tab asks for nothing, so it has some catching up to do.
document.addEventListener("visibilitychange", () => document.hidden || refreshAll());

/** Runs `step` now, after each change, and `every` milliseconds after it last ended. `key` names what it reads. */
export function useRepeat(key: string, every: number, step: (isCurrent: () => boolean) => Promise<void>): void {
  const changes = useSignal(revision);
  useEffect(() => {
    let current = true;
    let timer: number | undefined;
    async function repeat(): Promise<void> {
      if (!document.hidden) await step(() => current);
      if (current) timer = setTimeout(repeat, every);
    }
    void repeat();
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [key, every, changes]);
}

export interface Resource<Value> {
  value?: Value;
  error?: Error;
}

/** Keeps reading a route. A failure keeps the last good value. */
export function useResource<Name extends Extract<Operation, `GET ${string}`>>(
  operation: Name,
  ...[input, every = 5000]: [...InputArgument<Name>, every?: number]
): Resource<Reply<Name>> {
  const [state, setState] = useState<Resource<Reply<Name>>>({});
  useRepeat(JSON.stringify([operation, input]), every as number, async (isCurrent) => {
    const next = await call(operation, ...([input] as InputArgument<Name>)).then(
      (value) => ({ value, error: undefined }),
      (error: Error) => ({ error }),
    );
    if (isCurrent()) setState((last) => ({ ...last, ...next }));
  });
  return state;
}

export interface Action {
  busy: boolean;
  failure: string;
  run(work: () => Promise<unknown>): Promise<void>;
}

/** The state of something that the owner asked for. */
export function useAction(): Action {
  const [state, setState] = useState({ busy: false, failure: "" });
  async function run(work: () => Promise<unknown>): Promise<void> {
    setState({ busy: true, failure: "" });
    const failure = await work().then(() => "", messageOf);
    setState({ busy: false, failure });
    refreshAll();
  }
  return { ...state, run };
}
