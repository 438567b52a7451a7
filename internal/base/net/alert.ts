import { SECOND } from "../clock.ts";
import { messageOf, reasonOf } from "../errors.ts";
import { log } from "../log.ts";
import { type MailAccount, sendMail } from "./mail.ts";

/** The ways to reach the owner. */
interface Channels {
  mail?: MailAccount;
  notify?: string;
}

export interface Alert {
  subject: string;
  text: string;
  /** Further fields of the JSON that `notify` gets. */
  details: object;
}

async function post(url: string, body: object): Promise<void> {
  const headers = { "content-type": "application/json" };
  const init = { method: "POST", headers, body: JSON.stringify(body), signal: AbortSignal.timeout(30 * SECOND) };
  // The URL is often a secret, so no error quotes it.
  const reply = await fetch(url, init).catch((error: unknown) => {
    throw new Error(`cannot reach the notify URL: ${reasonOf(error)}`);
  });
  await reply.body?.cancel();
  if (!reply.ok) throw new Error(`the notify URL answered with status ${reply.status}`);
}

/** False if there was a way to tell the owner, and none worked. */
export async function alertOwner(
  { mail, notify }: Channels,
  owner: { domain: string; email?: string | null } | undefined,
  { subject, text, details }: Alert,
): Promise<boolean> {
  // Slack reads `text`. Discord reads `content`, and refuses a longer one.
  const content = text.slice(0, 2000);
  const outcomes = await Promise.allSettled([
    ...(mail && owner?.email ? [sendMail(mail, { to: owner.email, subject, text }, owner.domain)] : []),
    ...(notify ? [post(notify, { text, content, ...details })] : []),
  ]);
  const failures = outcomes.filter((outcome) => outcome.status === "rejected");
  for (const { reason } of failures) log.warn("cannot tell the owner", { cause: messageOf(reason) });
  return failures.length === 0 || failures.length < outcomes.length;
}
