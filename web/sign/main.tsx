import { type JSX, render } from "preact";
import { useState } from "preact/hooks";
import { decodeText } from "../../internal/base/text.ts";
import { MAX_KEY_BYTES } from "../../internal/keys/pem.ts";
import { signRequest, verifyRequest } from "../../internal/keys/sign-request.ts";
import { describeSigner, requireSigners } from "../../internal/keys/signature.ts";
import { hasSignatureMark, signText, verifyText } from "../../internal/keys/signed-text.ts";
import { bytesIn, DocumentFields, documentIn, download, Form, filesIn } from "./form.tsx";
import { KeyCard, type OpenKey } from "./key-card.tsx";
import { readKey } from "./key-file.ts";
import { keyring, type WebKey } from "./web-key.ts";

// A browser takes seconds to lay out a longer text.
const MAX_SHOWN = 200_000;

async function sign(key: WebKey, fields: FormData): Promise<JSX.Element> {
  const { name, bytes } = await documentIn(fields);
  const text = decodeText(bytes, name);
  const isRequest = fields.get("format") === "request";
  const options = { digest: String(fields.get("digest")) || undefined, keyId: fields.has("keyId") };
  const signed = await (isRequest ? signRequest(text, name, key, options) : signText(text, key, options));
  return (
    <>
      {signed.length <= MAX_SHOWN && (
        <label>
          Signed
          <textarea readOnly rows={10} value={signed} />
        </label>
      )}
      <div class="actions">
        <button
          type="button"
          class="secondary"
          onClick={() => download(`signed.${isRequest ? "json" : "txt"}`, signed)}
        >
          Download the signed file
        </button>
      </div>
    </>
  );
}

function SignForm({ signer }: { signer: WebKey }): JSX.Element {
  return (
    <Form button="Sign" action={(fields) => sign(signer, fields)}>
      <DocumentFields label="Text to sign" />
      <div class="pair">
        <label>
          It is
          <select name="format">
            <option value="text">plain text</option>
            <option value="request">a JSON sign request</option>
          </select>
        </label>
        <label>
          Digest
          <select name="digest">
            <option value="">automatic</option>
            <option>sha256</option>
            <option>sha384</option>
            <option>sha512</option>
          </select>
        </label>
      </div>
      <label class="choice">
        <input name="keyId" type="checkbox" />
        Name the key by its id instead of including it
      </label>
    </Form>
  );
}

async function verify(fields: FormData): Promise<JSX.Element> {
  const { name, bytes } = await documentIn(fields);
  const known = filesIn(fields, "keys").map(async (file) => readKey(await bytesIn(file, MAX_KEY_BYTES), file.name));
  const keys = keyring(await Promise.all(known));
  // JSON cannot hold a line that is only the mark. Bytes that are not UTF-8 can still be a signed text.
  const loose = new TextDecoder().decode(bytes).replaceAll("\0", "").replaceAll("\r", "\n");
  const isText = hasSignatureMark(loose);
  if (!isText && !/^\W{0,8}\{/.test(loose.trimStart())) {
    throw new Error(`${name} has no line -----SIGNATURE-----, and is no JSON sign request`);
  }
  const signers = isText
    ? [await verifyText(bytes, name, keys)]
    : await verifyRequest(decodeText(bytes, name), name, keys);
  requireSigners(signers, keys, name);
  return (
    <div role="status">
      {signers.map((signer) => (
        <p key={signer.keyId} class="good">
          {describeSigner(signer)}
        </p>
      ))}
      {keys.known.length === 0 && <p class="quiet">Anyone can make a key: compare the id with one that you trust.</p>}
    </div>
  );
}

function Page(): JSX.Element {
  const [open, setOpen] = useState<OpenKey>();
  return (
    <>
      <div class="brand">Walnut</div>
      <h1>Sign and verify</h1>
      <p class="quiet">All of this happens in your browser. The page sends nothing and stores nothing.</p>
      <KeyCard open={open} onChange={setOpen} />
      <section class="card" aria-label="Sign">
        <h2>Sign</h2>
        {open ? <SignForm signer={open.key} /> : <p class="quiet">Make or open a key first.</p>}
      </section>
      <section class="card" aria-label="Verify">
        <h2>Verify</h2>
        <Form button="Verify" action={verify}>
          <DocumentFields label="Signed text or sign request" />
          <label>
            Public keys that must have signed (optional)
            <input name="keys" type="file" multiple />
          </label>
        </Form>
      </section>
    </>
  );
}

const main = document.querySelector("main") ?? document.body;
render(isSecureContext ? <Page /> : <p class="bad">Browsers sign only on a page that came over HTTPS.</p>, main);
