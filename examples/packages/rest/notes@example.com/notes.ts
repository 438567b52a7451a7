import { HTTPException } from "hono/http-exception";
import type { Collection, Env, Stored } from "walnut";

const MAX_TEXT = 2000;

export interface Note {
  text: string;
  writtenAt: number;
  /** The version of its photo, if it has one. */
  photo?: string;
  remindAt?: number;
}

/** Walnut keeps it to the caller, so no route here can reach another person's note. */
export function notes(env: Env): Collection<Note> {
  return env.data.personal<Note>("notes");
}

export function photoPath(note: Stored<Note>): string {
  return `photos/${note.id}`;
}

/** An error in the shape of Walnut's own, so that the page handles both alike. */
export function refusal(status: 400 | 404 | 415, code: string, message: string): HTTPException {
  return new HTTPException(status, { res: Response.json({ error: { code, message } }, { status }) });
}

/** Outside /public/, the door lets nobody in without a token. */
export function userId(env: Env): string {
  if (!env.user) throw new Error("this route needs a user");
  return env.user.id;
}

export function channelOf(user: string): string {
  return `notes:${user}`;
}

/** Has a person's open pages load their notes again. */
export function announce(env: Env, user = userId(env)): Promise<void> {
  return env.channels.publish(channelOf(user), "changed");
}

export async function ownNote(env: Env, id: string): Promise<Stored<Note>> {
  const note = await notes(env).get(id);
  if (!note) throw refusal(404, "E_NOT_FOUND", "there is no such note");
  return note;
}

export function noteText(text: unknown): string {
  if (typeof text === "string" && text.trim() && text.length <= MAX_TEXT) return text.trim();
  throw refusal(400, "E_INVALID", `text must have 1 to ${MAX_TEXT} characters`);
}
