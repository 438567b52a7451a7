import { messageOf, WalnutError } from "../base/errors.ts";
import { log, printable } from "../base/log.ts";
import { type MailAccount, sendMail } from "../base/net/mail.ts";
import type { CodeMail } from "../sites/sign-in-schema.ts";
import type { MailCap } from "./code-limits.ts";

const SUBJECT = "Your code for {site}";
const TEXT = `Your code to sign in to {site} is

    {code}

It works once, for ten minutes. If you did not ask for it, you can ignore this message.
`;
const DAILY_CAP = 250;

/** Gets a code to a person. */
export interface CodeSender {
  cap?: MailCap;
  send(email: string, code: string): void;
}

export function mailSender(
  site: string,
  account: MailAccount | undefined,
  settings: CodeMail = {},
  primary?: string,
): CodeSender {
  if (!account) {
    throw new WalnutError(
      "E_NOT_CONFIGURED",
      'this server cannot mail codes yet; set "mail: { url: smtp://…, from: … }" in walnut.yml',
    );
  }
  const send = (email: string, code: string): void => {
    const fill = (template: string): string =>
      template.replace(/\{code\}|\{site\}/g, (field) => (field === "{code}" ? code : site));
    sendMail(
      account,
      {
        to: { name: "", address: email },
        subject: fill(settings.subject ?? SUBJECT),
        text: fill(settings.text ?? TEXT),
        // RFC 3834: out-of-office replies must not answer this.
        headers: { "auto-submitted": "auto-generated" },
      },
      primary,
    ).catch((error: Error) => {
      // A mail server's refusal may quote the message.
      const cause = messageOf(error.cause ?? error).replaceAll(code, "[code]");
      log.error('a sign-in code could not be mailed; check the "mail" option', { site, cause });
    });
  };
  return { cap: { account: account.url, daily: settings.daily ?? DAILY_CAP }, send };
}

/** For `walnut dev`. It writes to standard output, because the log must hold no code. */
export function terminalSender(site: string): CodeSender {
  return { send: (email, code) => console.log(printable(`Sign-in code for ${email} at ${site}: ${code}`)) };
}
