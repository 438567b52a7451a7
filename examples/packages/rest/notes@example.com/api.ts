import { Hono } from "hono";
import type { Env } from "walnut";
import { collectInbox } from "./inbox.ts";
import { announce, channelOf, notes, noteText, ownNote, photoPath, userId } from "./notes.ts";
import { reminderOf } from "./reminders.ts";

export const api = new Hono<{ Bindings: Env }>()
  .get("/public/ping", (c) => c.json({ site: c.env.site }))

  // Walnut holds this stream. The package only says which channels the caller may hear.
  .get("/live", (c) => c.env.channels.respond([channelOf(userId(c.env))]))

  .get("/notes", async (c) => {
    await collectInbox(c.env);
    const { search, after } = c.req.query();
    const newestFirst = { orderBy: "writtenAt", descending: true, limit: 50, after } as const;
    return c.json(await notes(c.env).page(search ? { "text matches": search } : {}, newestFirst));
  })

  .post("/notes", async (c) => {
    const given = Object(await c.req.json().catch(() => undefined));
    const text = noteText(given.text);
    const reminder = reminderOf(c.env, given.remindAt, text);
    const note = await notes(c.env).create({ text, writtenAt: Date.now(), remindAt: reminder?.at });
    if (reminder) await c.env.events.schedule("remind", { id: note.id, ...reminder });
    await announce(c.env);
    return c.json(note, 201);
  })

  .delete("/notes/:id", async (c) => {
    const note = await ownNote(c.env, c.req.param("id"));
    await Promise.all([c.env.events.cancel(note.id), c.env.files.remove(photoPath(note))]);
    await notes(c.env).destroy(note.id);
    await announce(c.env);
    return c.body(null, 204);
  });
