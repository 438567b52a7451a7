import type { Env, JobHandler } from "walnut";
import { refusal } from "./notes.ts";

/** A job has no user, and so cannot read a personal note. It carries what it is to send. */
interface Reminder {
  email: string;
  text: string;
}

/** When and to whom a reminder goes. The address is the token's, so that nobody can mail a stranger. */
export function reminderOf(env: Env, remindAt: unknown, text: string): { at: number; data: Reminder } | undefined {
  if (remindAt === undefined || remindAt === null) return undefined;
  const at = typeof remindAt === "string" ? Date.parse(remindAt) : Number.NaN;
  if (Number.isNaN(at)) throw refusal(400, "E_INVALID", "remindAt must be a time such as 2030-01-31T09:00:00Z");
  const { email, email_verified } = env.user?.claims ?? {};
  if (typeof email !== "string" || !email_verified)
    throw refusal(400, "E_INVALID", "reminders need a sign-in by email");
  return { at, data: { email, text } };
}

/** If the mail server is down, this throws and Walnut tries it again. */
const remind: JobHandler<Reminder> = ({ data }, env) =>
  env.email.send({ to: data.email, subject: `A reminder from ${env.site}`, text: data.text });

export const jobs = { remind };
