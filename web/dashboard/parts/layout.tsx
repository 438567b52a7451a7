import type { ComponentChildren, JSX } from "preact";

interface Props {
  title: string;
  note?: ComponentChildren;
  /** Buttons, beside the title. */
  tools?: ComponentChildren;
  children?: ComponentChildren;
}

export function PageHead({ title, note, tools }: Omit<Props, "children">): JSX.Element {
  return (
    <div class="head page-head">
      <div>
        <h1>{title}</h1>
        {note && <p class="quiet">{note}</p>}
      </div>
      {tools && <div class="tools">{tools}</div>}
    </div>
  );
}

export function Card({ title, note, tools, children }: Props): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <div class="head">
        <div>
          <h2>{title}</h2>
          {note && <p class="quiet">{note}</p>}
        </div>
        {tools && <div class="tools">{tools}</div>}
      </div>
      {children}
    </section>
  );
}

interface RowsProps<Item> {
  items: readonly Item[];
  /** What stands there when there are no items. */
  empty: ComponentChildren;
  children(item: Item): JSX.Element;
}

export function Rows<Item>({ items, empty, children }: RowsProps<Item>): JSX.Element {
  return items.length === 0 ? <p class="empty">{empty}</p> : <ul class="rows">{items.map(children)}</ul>;
}

interface ChoiceProps<Value> {
  label: string;
  options: [value: Value, words: string][];
  value: Value;
  onChange(value: Value): void;
}

export function Segments<Value>({ label, options, value, onChange }: ChoiceProps<Value>): JSX.Element {
  return (
    <fieldset class="segments" aria-label={label}>
      {options.map(([option, words]) => (
        <button key={words} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {words}
        </button>
      ))}
    </fieldset>
  );
}
