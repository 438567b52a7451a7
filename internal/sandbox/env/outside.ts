import { WalnutError } from "../../base/errors.ts";
import { errorReply } from "../../base/http/error-reply.ts";
import { parseBody } from "../../base/http/parsed-body.ts";
import type { Attachment, Outside } from "../types/index.ts";
import { fetchThrough } from "./fetch.ts";
import type { HostCall } from "./host-call.ts";

async function encoded({ content, ...rest }: Attachment): Promise<object> {
  if (
    typeof content !== "string" &&
    !ArrayBuffer.isView(content) &&
    !(content instanceof ArrayBuffer || content instanceof Blob)
  ) {
    throw new WalnutError("E_INVALID", "an attachment's content must be text, bytes or a Blob");
  }
  return { ...rest, base64: (await new Response(content).bytes()).toBase64() };
}

async function parsed<Parsed>(request: Request): Promise<Parsed> {
  const bytes = await request.bytes();
  try {
    return (await parseBody(bytes, request.headers)) as Parsed;
  } catch (error) {
    if (!(error instanceof WalnutError)) throw error;
    // Hono answers with this, so a sender's mistake does not look like the package's.
    throw Object.assign(error, { getResponse: () => errorReply(error) });
  }
}

export function outsideClients(host: HostCall): Outside {
  return {
    email: {
      send: async (mail) =>
        host.value("email.send", { ...mail, attachments: await Promise.all(mail?.attachments?.map(encoded) ?? []) }),
    },
    tel: {
      sms: (message) => host.value("tel.sms", message),
      call: (call) => host.value("tel.call", call),
    },
    payments: {
      checkout: (order) => host.value("payments.checkout", order),
      get: (id) => host.value("payments.get", { id }),
      refund: (refund) => host.value("payments.refund", refund),
    },
    fetch: (input, init) => fetchThrough(host, input, init),
    parseBody: parsed,
  };
}

/** Called once, before the package loads. Its calls are made for no request. */
export function replaceGlobalFetch(host: HostCall): void {
  const fetch: Outside["fetch"] = (input, init) => fetchThrough(host, input, init);
  Object.assign(globalThis, { fetch });
}
