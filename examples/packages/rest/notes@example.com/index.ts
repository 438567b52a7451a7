import { Hono } from "hono";
import type { Collection, Env } from "walnut";

interface Note {
  text: string;
  by: string | undefined;
}

const notes = (env: Env): Collection<Note> => env.data.collection<Note>("notes");

export const api = new Hono<{ Bindings: Env }>()
  .get("/public/ping", (c) => c.json({ site: c.env.site }))
  .get("/notes", async (c) => c.json(await notes(c.env).find({ by: c.env.user?.id })))
  .post("/notes", async (c) => {
    const { text } = await c.req.json<{ text?: unknown }>();
    if (typeof text !== "string" || !text.trim()) {
      return c.json({ error: { code: "E_INVALID", message: "text is required" } }, 400);
    }
    return c.json(await notes(c.env).create({ text, by: c.env.user?.id }), 201);
  })
  .delete("/notes/:id", async (c) => {
    const note = await notes(c.env).get(c.req.param("id"));
    if (!note || note.by !== c.env.user?.id) return c.notFound();
    await notes(c.env).destroy(note.id);
    return c.body(null, 204);
  });
