import { useEffect, useState } from "preact/hooks";
import type { JoinedStatus } from "../../internal/relay/schemas.ts";

export interface Progress {
  configured: boolean;
  hostname: string;
  inets: string[];
  termsOfService: string | null;
  names: { name: string; state: "ready" | "ordering" | "waiting" | "failed"; detail: string; challenge?: string }[];
  siteUrl?: string;
  relay?: JoinedStatus;
}

export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Calls the init API. With a body it is a POST. */
export async function callInit<Reply>(token: string, path: string, body?: object): Promise<Reply> {
  // Such a token cannot be put in a header, and fetch would fail as if the server were down.
  if (/[^ -\xff]/.test(token)) throw new Refusal(401, "That is not this server's setup token.");
  const reply = await fetch(`/api/walnut/init${path}`, {
    method: body ? "POST" : "GET",
    headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new Refusal(0, "Walnut does not answer. Is it still running?");
  });
  // A proxy in front of Walnut answers with a page of its own.
  const value = await reply.json().catch(() => undefined);
  if (reply.ok && value) return value;
  throw new Refusal(reply.status, value?.error?.message ?? `The server answered with status ${reply.status}.`);
}

/** Keeps asking for `path`, from `delay` after it last changed. A failure keeps the last good value. */
export function usePoll<Reply>(
  token: string,
  path: string | undefined,
  every: number,
  delay = 0,
): { value?: Reply; error?: Error } {
  const [state, setState] = useState<{ value?: Reply; error?: Error }>({});
  useEffect(() => {
    if (path === undefined) return setState({});
    let current = true;
    const poll = async (): Promise<void> => {
      const next = await callInit<Reply>(token, path).then(
        (value) => ({ value, error: undefined }),
        (error: Error) => ({ error }),
      );
      if (!current) return;
      setState((last) => ({ ...last, ...next }));
      timer = setTimeout(poll, every);
    };
    let timer = setTimeout(poll, delay);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [token, path, every, delay]);
  return state;
}

/** A message of the API's, as the page says it. */
export const sentence = (message: string): string =>
  message.replace(/^agreeTos must be true, to/, "tick the box to").replace(/^./, (first) => first.toUpperCase());
