// A webhook has no user, so it cannot reach a personal collection. Its notes wait here for their owner's next request.
import { Hono } from "hono";
import type { Env } from "walnut";
import { announce, type Note, noteText, refusal, userId } from "./notes.ts";

/** Once collected, only its id is left. */
interface Delivery {
  to?: string;
  note?: Note;
}

// Walnut has checked the signature before this runs.
export const webhooks = new Hono<{ Bindings: Env }>().post("/inbox", async (c) => {
  const { user, text } = Object(await c.env.parseBody(c.req.raw));
  const id = c.req.header("webhook-id");
  if (typeof user !== "string" || !id) throw refusal(400, "E_INVALID", "user and Webhook-Id are required");
  // Senders retry. With the delivery's id for the document's, a repeat adds nothing.
  await c.env.data
    .collection<Delivery>("inbox")
    .create({ id, to: user, note: { text: noteText(text), writtenAt: Date.now() } })
    .catch((error: { code?: string }) => {
      if (error.code !== "E_CONFLICT") throw error;
    });
  await announce(c.env, user);
  return c.body(null, 204);
});

/** Each in a transaction, so that a note is neither lost nor doubled when two tabs ask at once. */
export async function collectInbox(env: Env): Promise<void> {
  for (const { id } of await env.data.collection<Delivery>("inbox").find({ to: userId(env) }, { limit: 100 })) {
    await env.data.transaction(async (data) => {
      const inbox = data.collection<Delivery>("inbox");
      const note = (await inbox.get(id))?.note;
      if (note) await data.personal<Note>("notes").create(note);
      await inbox.save({ id });
    });
  }
}
