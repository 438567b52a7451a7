import { Hono } from "hono";
import type { Env } from "walnut";
import { notes, noteText, ownNote, photoPath, userId } from "./notes.ts";
import { reminderOf } from "./reminders.ts";

export const api = new Hono<{ Bindings: Env }>()
  .get("/public/ping", (c) => c.json({ site: c.env.site }))

  .get("/notes", async (c) => {
    const newestFirst = { orderBy: "writtenAt", descending: true, limit: 50, after: c.req.query("after") } as const;
    return c.json(await notes(c.env).page({ by: userId(c.env) }, newestFirst));
  })

  .post("/notes", async (c) => {
    const { text, remindAt } = Object(await c.req.json().catch(() => undefined));
    const reminder = reminderOf(c.env, remindAt);
    const fields = { by: userId(c.env), text: noteText(text), writtenAt: Date.now(), remindAt: reminder?.at };
    const note = await notes(c.env).create(fields);
    if (reminder) await c.env.events.schedule("remind", { id: note.id, ...reminder });
    return c.json(note, 201);
  })

  .delete("/notes/:id", async (c) => {
    const note = await ownNote(c.env, c.req.param("id"));
    await Promise.all([c.env.events.cancel(note.id), c.env.files.remove(photoPath(note))]);
    await notes(c.env).destroy(note.id);
    return c.body(null, 204);
  });
