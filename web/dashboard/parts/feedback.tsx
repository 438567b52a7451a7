import type { ComponentChildren, JSX } from "preact";
import { useEffect } from "preact/hooks";
import { API, isRefusal } from "../api.ts";
import type { Resource } from "../hooks.ts";
import { Signal, useSignal } from "../signal.ts";

const TOAST_TIME = 5000;
const toast = new Signal<{ text: string } | undefined>(undefined);

/** Says, for a moment, that something worked. Failures stay beside their cause instead. */
export function announce(text: string): void {
  toast.value = { text };
}

export function Toast(): JSX.Element {
  const shown = useSignal(toast);
  useEffect(() => {
    const timer = setTimeout(() => {
      toast.value = undefined;
    }, TOAST_TIME);
    return () => clearTimeout(timer);
  }, [shown]);
  return <div role="status">{shown && <p class="toast">{shown.text}</p>}</div>;
}

export function Failure({ children }: { children: ComponentChildren }): JSX.Element | null {
  if (!children) return null;
  return (
    <p class="bad" role="alert">
      {children}
    </p>
  );
}

/** A script is not told why a connection failed, but the browser tells a person who opens the address. */
export function Trouble({ error }: { error: Error }): JSX.Element {
  return (
    <p class="banner" role="alert">
      {error.message}.{" "}
      {isRefusal(error, "UNREACHABLE") && (
        <>
          Walnut may be stopped, or that name may lack a DNS record or a certificate that this browser trusts.{" "}
          <a href={`${API}/health`} target="_blank" rel="noreferrer">
            Open it to see why
          </a>
          .
        </>
      )}
    </p>
  );
}

interface LoadedProps<Value> {
  resource: Resource<Value>;
  children(value: Value): ComponentChildren;
}

export function Loaded<Value>({ resource: { value, error }, children }: LoadedProps<Value>): JSX.Element {
  if (value !== undefined) return <>{children(value)}</>;
  return error ? <Failure>{error.message}</Failure> : <p class="empty loading">Loading…</p>;
}

export type Tone = "good" | "warn" | "bad" | "quiet";

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }): JSX.Element {
  return <span class={`badge ${tone}`}>{children}</span>;
}
