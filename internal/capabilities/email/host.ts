import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { printable } from "../../base/log.ts";
import { type SentMail, sendMail } from "../../base/net/mail.ts";
import { readEmail } from "../../base/readers/email.ts";
import { orUndefined } from "../../base/readers/value.ts";
import { formatBytes } from "../../base/text.ts";
import { keys, listOf } from "../../base/validate.ts";
import { type HostParts, type Methods, method } from "../capability.ts";
import { dailyQuota } from "../daily-quota.ts";

const MAX_RECIPIENTS = 50;
const MAX_MESSAGE_BYTES = 10 * 1024 * 1024;

const line = v.pipe(v.string(), v.maxLength(998), v.regex(/^[^\r\n\0]*$/, "must be one line"));

/** `ada@example.com` or `Ada <ada@example.com>`. Never a list, so that one string is one recipient. */
const mailbox = v.pipe(
  line,
  v.transform((written) => {
    const [, name = "", address = written] = /^([^<>]*)<([^<>]*)>$/.exec(written.trim()) ?? [];
    return { name: name.trim().replace(/^"(.*)"$/, "$1"), address: orUndefined(readEmail(address)) ?? "" };
  }),
  v.check(({ address }) => address !== "", "must be one email address such as me@example.com"),
);

const mailboxes = v.optional(listOf(mailbox), []);

const attachment = keys({
  name: line,
  type: v.optional(v.pipe(v.string(), v.regex(/^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/, "must be a media type"))),
  base64: v.string(),
});

const message = keys({
  to: mailboxes,
  cc: mailboxes,
  bcc: mailboxes,
  replyTo: v.optional(mailbox),
  // A subject often quotes what a user wrote, line breaks and all.
  subject: v.pipe(
    v.string(),
    v.maxLength(998),
    v.transform((subject) => subject.replace(/\p{Cc}+/gu, " ")),
  ),
  text: v.optional(v.string()),
  html: v.optional(v.string()),
  attachments: v.optional(v.pipe(v.array(attachment), v.maxLength(20)), []),
});

function printMail({ to, cc, bcc, subject, text, html }: v.InferOutput<typeof message>): SentMail {
  const recipients = [...to, ...cc, ...bcc].map(({ address }) => address).join(", ");
  const lines = [`Subject: ${subject}`, ...(text ?? html ?? "").split(/\r?\n/)].map((line) => `  | ${line}`);
  console.log([`Mail to ${recipients} (not sent: there is no mail account)`, ...lines].map(printable).join("\n"));
  return { id: `<${crypto.randomUUID()}@localhost>`, rejected: [] };
}

/** A site with no account uses that of walnut.yml. With neither, `walnut dev` prints the mail. */
export function emailMethods({ store, options, dev }: HostParts): Methods {
  const spend = dailyQuota(store.counters, "email", "recipients");
  return {
    send: method(message, async (caller, mail) => {
      const account = caller.site.settings.mail ?? options.mail;
      if (!account && !dev) {
        const advice = `add "mail" to ${caller.site.source} or walnut.yml`;
        throw new WalnutError("E_NOT_CONFIGURED", `there is no mail account; ${advice}`);
      }
      const recipients = mail.to.length + mail.cc.length + mail.bcc.length;
      if (recipients < 1 || recipients > MAX_RECIPIENTS) {
        throw new WalnutError("E_INVALID", `a message needs from 1 to ${MAX_RECIPIENTS} recipients in to, cc and bcc`);
      }
      const attachments = mail.attachments.map(({ name, type, base64 }) => {
        return { filename: name, contentType: type, content: Buffer.from(base64, "base64") };
      });
      const parts = [mail.text ?? "", mail.html ?? "", ...attachments.map(({ content }) => content)];
      if (parts.reduce((sum, part) => sum + Buffer.byteLength(part), 0) > MAX_MESSAGE_BYTES) {
        throw new WalnutError(
          "E_TOO_LARGE",
          `the message is larger than the limit of ${formatBytes(MAX_MESSAGE_BYTES)}`,
        );
      }
      await spend(caller, recipients);
      return account ? sendMail(account, { ...mail, attachments }, (await store.owner.get())?.domain) : printMail(mail);
    }),
  };
}
