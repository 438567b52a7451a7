import addressparser from "nodemailer/lib/addressparser";
import type { Email } from "../types/outside.ts";

type Address = string | { name?: string; address: string };
type Addresses = Address | Address[];

/** The part of nodemailer's message that has a meaning here. The sender is always the site's. */
interface Message {
  to?: Addresses;
  cc?: Addresses;
  bcc?: Addresses;
  replyTo?: Addresses;
  subject?: string;
  text?: string;
  html?: string;
  attachments?: { filename?: string; content: string | Buffer; contentType?: string; encoding?: BufferEncoding }[];
}

interface Receipt {
  messageId: string;
  rejected: string[];
}

interface Mailer extends Email {
  sendMail(message: Message, done?: (error: unknown, receipt?: Receipt) => void): Promise<Receipt> | undefined;
  sendMailAsync(message: Message): Promise<Receipt>;
}

/** One string for each recipient. nodemailer also takes lists that are joined by commas. */
function mailboxes(addresses: Addresses = []): string[] {
  return [addresses]
    .flat()
    .flatMap((one) => (typeof one === "string" ? addressparser(one, { flatten: true }) : one))
    .map(({ name = "", address }) => `${name.replace(/[<>]/g, "")} <${address}>`);
}

/** `env.email` in the shape of a nodemailer transport. */
export function mailerOver(email: Email): Mailer {
  async function sendMailAsync(message: Message): Promise<Receipt> {
    const { id, rejected } = await email.send({
      to: mailboxes(message.to),
      cc: mailboxes(message.cc),
      bcc: mailboxes(message.bcc),
      replyTo: mailboxes(message.replyTo)[0],
      subject: message.subject ?? "",
      text: message.text,
      html: message.html,
      attachments: message.attachments?.map(({ filename = "attachment", content, contentType, encoding }) => ({
        name: filename,
        type: contentType,
        content: typeof content === "string" ? Buffer.from(content, encoding) : content,
      })),
    });
    return { messageId: id, rejected };
  }

  return {
    send: email.send,
    sendMailAsync,
    sendMail(message, done) {
      const sending = sendMailAsync(message);
      return done ? void sending.then((receipt) => done(null, receipt), done) : sending;
    },
  };
}
