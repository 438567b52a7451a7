// What the page's forms share: files in and out, and a result that lasts only until its input changes.
import type { ComponentChildren, JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import { formatBytes } from "../../internal/base/text.ts";
import { MAX_DOCUMENT_BYTES } from "../../internal/keys/signature.ts";
import type { Bytes } from "./der.ts";

export function filesIn(fields: FormData, name: string): File[] {
  return fields.getAll(name).filter((file): file is File => file instanceof File && file.name !== "");
}

export async function bytesIn(file: File, limit: number): Promise<Bytes> {
  if (file.size > limit) throw new Error(`${file.name} is larger than the limit of ${formatBytes(limit)}`);
  return new Uint8Array(await file.arrayBuffer());
}

/** The file that was chosen in `DocumentFields`, or else the text that was typed. */
export async function documentIn(fields: FormData): Promise<{ name: string; bytes: Bytes }> {
  const typed = String(fields.get("text"));
  const [file = new File([typed], "the text")] = filesIn(fields, "file");
  if (file.size === 0) throw new Error("type a text, or choose a file that is not empty");
  return { name: file.name, bytes: await bytesIn(file, MAX_DOCUMENT_BYTES) };
}

/** Filling one field empties the other, so that there is never a doubt about which is used. */
export function DocumentFields({ label }: { label: string }): JSX.Element {
  const [text, file] = [useRef<HTMLTextAreaElement>(null), useRef<HTMLInputElement>(null)];
  const empty = (field: { value: string } | null): void => {
    if (field) field.value = "";
  };
  return (
    <>
      <label>
        {label}
        <textarea ref={text} name="text" rows={6} spellcheck={false} onInput={() => empty(file.current)} />
      </label>
      <label>
        Or a file
        <input ref={file} name="file" type="file" onInput={() => empty(text.current)} />
      </label>
    </>
  );
}

export function download(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

interface FormProps {
  button: string;
  /** Resolves to what is shown below the form. */
  action(fields: FormData): Promise<JSX.Element | undefined>;
  children: ComponentChildren;
}

export function Form({ button, action, children }: FormProps): JSX.Element {
  const [busy, setBusy] = useState(false);
  const [result, setResult] = useState<JSX.Element>();
  const edits = useRef(0);

  async function submit(fields: FormData): Promise<void> {
    const before = edits.current;
    setBusy(true);
    setResult(undefined);
    const outcome = await action(fields).catch(({ message }: Error) => (
      <p class="bad" role="alert">
        {message}
      </p>
    ));
    if (edits.current === before) setResult(outcome);
    setBusy(false);
  }

  return (
    <form
      onInput={() => {
        edits.current++;
        setResult(undefined);
      }}
      onSubmit={(event) => {
        event.preventDefault();
        void submit(new FormData(event.currentTarget));
      }}
    >
      {children}
      <div class="actions">
        <button type="submit" disabled={busy}>
          {button}
        </button>
      </div>
      {result}
    </form>
  );
}
