import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { MAX_KEY_BYTES } from "../../internal/keys/pem.ts";
import type { Bytes } from "./der.ts";
import { bytesIn, download, Form, filesIn } from "./form.tsx";
import { privatePem, publicPem, readKey } from "./key-file.ts";
import { generateKey, KINDS, type WebKey } from "./web-key.ts";

export interface OpenKey {
  key: WebKey;
  pkcs8: Bytes;
  /** Whether a file holds it. */
  isSaved: boolean;
}

interface Props {
  open: OpenKey | undefined;
  onChange(open: OpenKey | undefined): void;
}

function NoKey({ onChange }: Pick<Props, "onChange">): JSX.Element {
  function take(key: WebKey, isSaved: boolean): undefined {
    if (!key.pkcs8) throw new Error("this is a public key; signing needs the private one");
    onChange({ key, pkcs8: key.pkcs8, isSaved });
  }

  async function open(fields: FormData): Promise<undefined> {
    const [file] = filesIn(fields, "key");
    if (!file) throw new Error("choose a key file");
    take(await readKey(await bytesIn(file, MAX_KEY_BYTES), file.name, String(fields.get("passphrase"))), true);
  }

  return (
    <>
      <Form button="Make a key" action={async (fields) => take(await generateKey(String(fields.get("type"))), false)}>
        <label>
          Type
          <select name="type">
            {Object.keys(KINDS).map((type) => (
              <option key={type}>{type}</option>
            ))}
          </select>
        </label>
      </Form>
      <Form button="Open the key" action={open}>
        <div class="pair">
          <label>
            Key file
            <input name="key" type="file" required />
          </label>
          <label>
            Its passphrase, if any
            <input name="passphrase" type="password" autocomplete="off" />
          </label>
        </div>
      </Form>
    </>
  );
}

function SaveForm({ open, onChange }: Props & { open: OpenKey }): JSX.Element {
  const [isBare, setIsBare] = useState(false);

  async function save(fields: FormData): Promise<undefined> {
    const passphrase = isBare ? undefined : String(fields.get("passphrase"));
    if (!isBare && passphrase !== fields.get("again")) throw new Error("the two passphrases differ");
    download(`key-${open.key.id.slice(0, 8)}.pem`, await privatePem(open.pkcs8, passphrase));
    onChange({ ...open, isSaved: true });
  }

  return (
    <Form button="Download the private key" action={save}>
      {!isBare && (
        <div class="pair">
          <label>
            Passphrase
            <input name="passphrase" type="password" required autocomplete="off" />
          </label>
          <label>
            The same again
            <input name="again" type="password" required autocomplete="off" />
          </label>
        </div>
      )}
      <label class="choice">
        <input type="checkbox" checked={isBare} onInput={(event) => setIsBare(event.currentTarget.checked)} />
        No passphrase: whoever gets the file can sign as me
      </label>
    </Form>
  );
}

export function KeyCard({ open, onChange }: Props): JSX.Element {
  const isUnsaved = open?.isSaved === false;
  useEffect(() => {
    const warn = (event: Event): void => event.preventDefault();
    if (isUnsaved) addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [isUnsaved]);

  function close(): void {
    if (!isUnsaved || confirm("This key was never downloaded. Close it, and lose it for good?")) onChange(undefined);
  }

  return (
    <section class="card" aria-label="Your key">
      <h2>Your key</h2>
      {!open && <NoKey onChange={onChange} />}
      {open && (
        <>
          <p role="status">
            <code>{open.key.id}</code> ({open.key.algorithm})
          </p>
          {isUnsaved && <p class="warn">This key is lost when the page closes, unless you download it.</p>}
          <SaveForm open={open} onChange={onChange} />
          <div class="actions">
            <button
              type="button"
              class="secondary"
              onClick={() => download(`key-${open.key.id.slice(0, 8)}.pub.pem`, publicPem(open.key))}
            >
              Download the public key
            </button>
            <button type="button" class="secondary" onClick={close}>
              Close the key
            </button>
          </div>
        </>
      )}
    </section>
  );
}
