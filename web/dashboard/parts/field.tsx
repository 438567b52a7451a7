import type { ComponentProps, JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

type Props = { label: string; hint?: string } & ComponentProps<"input">;

/** A required line of exact text, which a phone must not capitalise or correct. */
export function Field({ label, hint, ...input }: Props): JSX.Element {
  const ref = useRef<HTMLInputElement>(null);
  // A browser heeds the attribute only once for each page.
  useLayoutEffect(() => void (input.autofocus && ref.current?.focus()), []);
  return (
    <>
      <label>
        {label}
        <input ref={ref} required autocapitalize="off" autocomplete="off" spellcheck={false} {...input} />
      </label>
      {hint && <p class="quiet">{hint}</p>}
    </>
  );
}
