import { Hono } from "hono";
import type { Env } from "walnut";
import { notes, noteText, refusal } from "./notes.ts";

// Lets another service leave a note. Walnut has checked the signature before this runs.
export const webhooks = new Hono<{ Bindings: Env }>().post("/inbox", async (c) => {
  const { user, text } = Object(await c.env.parseBody(c.req.raw));
  const delivery = c.req.header("webhook-id");
  if (typeof user !== "string" || !delivery) throw refusal(400, "E_INVALID", "user and Webhook-Id are required");
  // Senders retry. With the delivery's id for the note's, a repeat adds nothing.
  await notes(c.env)
    .create({ id: `inbox-${delivery}`, by: user, text: noteText(text), writtenAt: Date.now() })
    .catch((error: { code?: string }) => {
      if (error.code !== "E_CONFLICT") throw error;
    });
  return c.body(null, 204);
});
