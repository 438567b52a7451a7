import { createParser } from "eventsource-parser";
import { atEnd, until } from "./basics.ts";

/** Reads an event stream on a connection of its own. `events` gathers `[channel, value]`, and `ended` resolves at its end. */
export async function listenTo(walnut, url, init) {
  const leaving = new AbortController();
  atEnd(() => leaving.abort());
  const reply = await walnut.fetch(url, { ...init, signal: leaving.signal, keepalive: false });
  if (!reply.ok) throw new Error(`${reply.status} ${await reply.text()}`);
  const events = [];
  const parser = createParser({ onEvent: ({ event, data }) => events.push([event, JSON.parse(data)]) });
  const sink = new WritableStream({ write: (text) => parser.feed(text) });
  const ended = reply.body
    .pipeThrough(new TextDecoderStream())
    .pipeTo(sink)
    .catch(() => {});
  const first = (count) => until(() => events.length >= count && events, `${count} events`);
  return { headers: reply.headers, events, ended, first, leave: () => leaving.abort() };
}
