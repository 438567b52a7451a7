import type { SendMailOptions } from "nodemailer";
import { SECOND } from "../clock.ts";
import { WalnutError } from "../errors.ts";

export interface MailAccount {
  url: string;
  from: string;
}

export interface SentMail {
  /** The Message-ID. */
  id: string;
  /** Recipients whom the server refused, while it took the others. */
  rejected: string[];
}

/** Sends one message by SMTP. */
export async function sendMail(account: MailAccount, message: Omit<SendMailOptions, "from">): Promise<SentMail> {
  const { createTransport } = await import("nodemailer");
  const transport = createTransport({
    url: account.url,
    connectionTimeout: 15 * SECOND,
    greetingTimeout: 15 * SECOND,
    socketTimeout: 30 * SECOND,
  });
  try {
    // Otherwise a message could name a file or a URL as its content, and the host would read it.
    const sealed = { ...message, from: account.from, disableFileAccess: true, disableUrlAccess: true };
    const { messageId, rejected } = await transport.sendMail(sealed);
    return { id: messageId, rejected: rejected.map(String) };
  } catch (cause) {
    throw new WalnutError("E_UPSTREAM", "the mail server did not take the message", { cause });
  } finally {
    transport.close();
  }
}
