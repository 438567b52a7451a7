import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { keys } from "../../base/validate.ts";
import { httpUrl, phoneNumber, text } from "../../config/fields.ts";
import { type Caller, type HostParts, type Methods, method } from "../capability.ts";
import { dailyQuota } from "../daily-quota.ts";
import { callProvider } from "../provider-call.ts";

// Twilio's own limits.
const MAX_SMS_LENGTH = 1600;
const MAX_TWIML_LENGTH = 4000;

const recipient = { to: phoneNumber, statusUrl: v.optional(httpUrl) };
const sms = keys({ ...recipient, text: v.pipe(text, v.maxLength(MAX_SMS_LENGTH)) });
const call = keys({
  ...recipient,
  say: v.optional(v.pipe(text, v.maxLength(MAX_TWIML_LENGTH))),
  twiml: v.optional(text),
  url: v.optional(httpUrl),
});

const queued = v.object({ sid: v.string(), status: v.string() });

function speech(words: string): string {
  return `<Response><Say>${Bun.escapeHTML(words.replace(/\p{Cc}/gu, " "))}</Say></Response>`;
}

function endsOf(from: string, to: string): Record<string, string> {
  if (/^MG.{32}$/.test(from)) return { To: to, MessagingServiceSid: from };
  return { To: from.startsWith("whatsapp:") ? `whatsapp:${to}` : to, From: from };
}

export function telMethods({ store }: HostParts): Methods {
  const spend = dailyQuota(store.counters, "tel", "messages and calls");

  async function create(caller: Caller, resource: string, to: string, fields: object): Promise<object> {
    const { site, grant } = caller;
    if (!site.settings.tel) {
      throw new WalnutError("E_NOT_CONFIGURED", `there is no Twilio account; add "tel" to ${site.source}`);
    }
    if (grant.tel.to && !grant.tel.to.some((prefix) => to.startsWith(prefix))) {
      throw new WalnutError("E_NOT_GRANTED", `that number is not covered by tel.to in ${site.source}`);
    }
    const { account, token, from, url } = site.settings.tel;
    if (resource === "Calls" && !from.startsWith("+")) {
      throw new WalnutError("E_NOT_CONFIGURED", `a call needs a phone number as tel.from in ${site.source}`);
    }
    await spend(caller);
    const { sid, status } = await callProvider(
      {
        provider: "Twilio",
        base: url,
        path: `/2010-04-01/Accounts/${account}/${resource}.json`,
        headers: { authorization: `Basic ${btoa(`${account}:${token}`)}` },
        form: { ...endsOf(from, to), ...fields },
      },
      queued,
    );
    return { id: sid, status };
  }

  return {
    sms: method(sms, (caller, { to, text, statusUrl }) => {
      return create(caller, "Messages", to, { Body: text, StatusCallback: statusUrl });
    }),

    call: method(call, (caller, { to, say, twiml, url, statusUrl }) => {
      if ([say, twiml, url].filter(Boolean).length !== 1) {
        throw new WalnutError("E_INVALID", "a call needs exactly one of say, twiml and url");
      }
      // TwiML can dial on to any number.
      if (!say && caller.grant.tel.to) {
        throw new WalnutError("E_NOT_GRANTED", `with tel.to in ${caller.site.source}, a call can only use "say"`);
      }
      const script = say ? speech(say) : twiml;
      if (script && script.length > MAX_TWIML_LENGTH) {
        throw new WalnutError(
          "E_INVALID",
          `the call's TwiML is longer than the limit of ${MAX_TWIML_LENGTH} characters`,
        );
      }
      return create(caller, "Calls", to, { Twiml: script, Url: url, StatusCallback: statusUrl });
    }),
  };
}
