import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { useAction } from "../hooks.ts";
import { Failure } from "./feedback.tsx";

interface DialogProps {
  title: string;
  /** Refuses Escape, while closing would hide work that goes on. */
  locked?: boolean;
  onClose(): void;
  children: ComponentChildren;
}

/** Open for as long as it is rendered. */
export function Dialog({ title, locked, onClose, children }: DialogProps): JSX.Element {
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    // Closing, unlike removal, gives the focus back to where it was.
    return () => dialog?.close();
  }, []);
  return (
    <dialog ref={ref} aria-label={title} onCancel={(event) => locked && event.preventDefault()} onClose={onClose}>
      <h2>{title}</h2>
      {children}
    </dialog>
  );
}

export type Fields = Record<string, string | undefined>;

/** Hands a form's fields to `handle`, in place of the browser's own submission. */
export function onSubmit(handle: (fields: Fields) => unknown): (event: SubmitEvent) => void {
  return (event) => {
    event.preventDefault();
    const entries = [...new FormData(event.target as HTMLFormElement)];
    handle(Object.fromEntries(entries.map(([name, value]) => [name, String(value)])));
  };
}

interface FormProps {
  title: string;
  /** The words on the button that does it. */
  verb: string;
  danger?: boolean;
  submit(fields: Fields): Promise<unknown>;
  children: ComponentChildren;
}

/** Closes once `submit` has worked. A refusal is shown, and what was typed stays. */
export function FormDialog(props: FormProps & { onClose(): void }): JSX.Element {
  const { title, verb, danger, submit, onClose, children } = props;
  const { busy, failure, run } = useAction();
  return (
    <Dialog title={title} locked={busy} onClose={onClose}>
      <form onSubmit={onSubmit((fields) => run(() => submit(fields).then(onClose)))}>
        {children}
        <Failure>{failure}</Failure>
        <div class="actions">
          <button type="button" class="secondary" disabled={busy} onClick={onClose}>
            Cancel
          </button>
          <button type="submit" class={danger ? "danger" : ""} disabled={busy}>
            {verb}
          </button>
        </div>
      </form>
    </Dialog>
  );
}

/** A button that asks first. */
export function DialogButton({ label, ...form }: FormProps & { label?: string }): JSX.Element {
  const [open, setOpen] = useState(false);
  return (
    <>
      <button type="button" class={form.danger ? "plain bad" : "secondary"} onClick={() => setOpen(true)}>
        {label ?? form.verb}
      </button>
      {open && <FormDialog {...form} onClose={() => setOpen(false)} />}
    </>
  );
}
