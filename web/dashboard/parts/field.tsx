import type { ComponentProps, JSX } from "preact";

type Props = { label: string; hint?: string } & ComponentProps<"input">;

/** A required line of exact text, which a phone must not capitalise or correct. */
export function Field({ label, hint, ...input }: Props): JSX.Element {
  return (
    <>
      <label>
        {label}
        <input required autocapitalize="off" autocomplete="off" spellcheck={false} {...input} />
      </label>
      {hint && <p class="quiet">{hint}</p>}
    </>
  );
}
