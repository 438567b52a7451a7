import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { useAction } from "../hooks.ts";
import { Dialog } from "./dialog.tsx";
import { Failure } from "./feedback.tsx";

interface Props {
  title: string;
  label: string;
  secret: string;
  rows: number;
  onClose(): void;
  children: ComponentChildren;
}

/** Shows, to be copied, what the server gives only once. */
export function SecretDialog({ title, label, secret, rows, onClose, children }: Props): JSX.Element {
  const [copied, setCopied] = useState(false);
  const { failure, run } = useAction();
  const copy = (): Promise<void> => navigator.clipboard.writeText(secret).then(() => setCopied(true));
  return (
    <Dialog title={title} onClose={onClose}>
      {children}
      <textarea class="token" aria-label={label} readOnly rows={rows} value={secret} />
      <Failure>{failure}</Failure>
      <div class="actions">
        <button type="button" class="secondary" onClick={onClose}>
          Close
        </button>
        <button type="button" onClick={() => run(copy)}>
          {copied ? "Copied" : "Copy"}
        </button>
      </div>
    </Dialog>
  );
}
