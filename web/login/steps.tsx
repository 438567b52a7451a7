// The page's calls to the server, and how their progress and failure are shown.
import type { JSX } from "preact";
import { useState } from "preact/hooks";

export async function post<Value>(url: string, body: object = {}): Promise<Value> {
  const reply = await fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  }).catch(() => undefined);
  const value = await reply?.json().catch(() => undefined);
  if (!reply?.ok) throw new Error(value?.error?.message ?? "the server does not answer; try again in a moment");
  return value;
}

/** The server has checked the page's query before serving it, and checks it again with each step. */
export function step<Value>(name: string, body?: object): Promise<Value> {
  return post(`${location.pathname}/${name}${location.search}`, body);
}

/** A step that leads to the site. If it does not, the page loads again and says why. */
export async function enterBy(name: string, body?: object): Promise<void> {
  const { location: entry } = await step<{ location?: string }>(name, body);
  // A browser carries the fragment through redirects, but not through this.
  if (entry) location.replace(entry + (location.pathname === "/sign-in" ? location.hash : ""));
  else location.reload();
}

interface Attempt {
  busy: boolean;
  problem: string;
  attempt(action: () => Promise<unknown>): (event: Event) => void;
}

export function useAttempt(): Attempt {
  const [busy, setBusy] = useState(false);
  const [problem, setProblem] = useState("");
  const attempt: Attempt["attempt"] = (action) => (event) => {
    event.preventDefault();
    setBusy(true);
    setProblem("");
    action()
      .catch((error: Error) => setProblem(error.message))
      .finally(() => setBusy(false));
  };
  return { busy, problem, attempt };
}

export function Problem({ text }: { text: string }): JSX.Element | null {
  if (!text) return null;
  return (
    <p class="bad" role="alert">
      {`${text.charAt(0).toUpperCase()}${text.slice(1)}.`}
    </p>
  );
}
