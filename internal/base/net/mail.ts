import { hostname } from "node:os";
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

/** Servers refuse an EHLO with a bare word, or with the loopback address that nodemailer puts in its place. */
function ehloName({ from }: MailAccount, primary: string | undefined): string | undefined {
  return [primary, hostname(), /@([^@>\s]+)>?$/.exec(from)?.[1]].find((name) => /\.[a-z][a-z\d-]*$/i.test(name ?? ""));
}

function schemeAdvice({ url }: MailAccount, error: unknown): string {
  const [isTls, words] = [/^smtps:/i.test(url), String(error)];
  if (isTls && /wrong.version.number/i.test(words)) return "; its port does not start with TLS, so use smtp://";
  if (!isTls && /greeting never received/i.test(words))
    return "; if its port starts with TLS, as 465 does, use smtps://";
  return "";
}

/** Sends one message by SMTP. `primary` is the server's domain. */
export async function sendMail(
  account: MailAccount,
  message: Omit<SendMailOptions, "from">,
  primary?: string,
): Promise<SentMail> {
  const { createTransport } = await import("nodemailer");
  const transport = createTransport({
    url: account.url,
    name: ehloName(account, primary),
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
    throw new WalnutError("E_UPSTREAM", `the mail server did not take the message${schemeAdvice(account, cause)}`, {
      cause,
    });
  } finally {
    transport.close();
  }
}
