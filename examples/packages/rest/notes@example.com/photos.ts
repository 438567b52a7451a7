import { Hono } from "hono";
import type { Env } from "walnut";
import { announce, notes, ownNote, photoPath, refusal } from "./notes.ts";

export const assets = new Hono<{ Bindings: Env }>()
  .put("/photos/:id", async (c) => {
    const note = await ownNote(c.env, c.req.param("id"));
    const type = c.req.header("content-type");
    if (!type?.startsWith("image/")) throw refusal(415, "E_UNSUPPORTED_TYPE", "the photo must be an image");
    const { version } = await c.env.files.put(photoPath(note), c.req.raw.body, { type });
    const saved = await notes(c.env).update(note.id, (stored) => ({ ...stored, photo: version }));
    await announce(c.env);
    return c.json(saved);
  })

  // An <img> cannot send a token. The assets cookie says who is looking.
  .get("/photos/:id", async (c) => c.env.files.respond(photoPath(await ownNote(c.env, c.req.param("id")))));
