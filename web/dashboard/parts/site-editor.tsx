import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { call, isOutage, messageOf } from "../api.ts";
import { useAction } from "../hooks.ts";
import { onSubmit } from "./dialog.tsx";
import { announce, Failure } from "./feedback.tsx";
import { Card } from "./layout.tsx";

const TYPING_PAUSE = 400;
const EXAMPLE = "# For example:\nspa: true\nheaders:\n  X-Frame-Options: DENY";

interface Draft {
  text: string;
  /** The saved text that it began from. */
  base: string;
}

/** Kept in the tab, so that neither leaving the page nor a session's end loses it. */
function useDraft(name: string): [Draft | null, (draft: Draft | null) => void] {
  const key = `draft:${name}`;
  const [draft, setDraft] = useState<Draft | null>(() => JSON.parse(sessionStorage.getItem(key) ?? "null"));
  useEffect(() => sessionStorage.setItem(key, JSON.stringify(draft)), [key, draft]);
  return [draft, setDraft];
}

/** What the server says of the text: its mistake, empty if it has none, and unset while there is no answer. */
function useVerdict(name: string, text: string | undefined): string | undefined {
  const [verdict, setVerdict] = useState<{ text: string; mistake?: string }>();
  useEffect(() => {
    if (text === undefined) return;
    let current = true;
    const timer = setTimeout(async () => {
      const mistake = await call("PUT /sites/:name", { name, text, dryRun: true }).then(
        () => "",
        (error) => (isOutage(error) ? undefined : messageOf(error)),
      );
      if (current) setVerdict({ text, mistake });
    }, TYPING_PAUSE);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [name, text]);
  return verdict?.text === text ? verdict?.mistake : undefined;
}

function Gutter({ lines, faulty }: { lines: number; faulty: number }): JSX.Element {
  return (
    <div class="gutter" aria-hidden="true">
      {Array.from({ length: lines }, (_, index) => index + 1).map((line) => (
        <div key={line} class={line === faulty ? "faulty" : ""}>
          {line}
        </div>
      ))}
    </div>
  );
}

export function SiteEditor({ name, saved }: { name: string; saved: string }): JSX.Element {
  const [draft, setDraft] = useDraft(name);
  const text = draft?.text ?? saved;
  const changed = text !== saved;
  const mistake = useVerdict(name, changed ? text : undefined);
  const { busy, failure, run } = useAction();
  const lastSent = useRef<string>(null);
  // The draft stays until the saved text has caught up with it, or the old text would flash.
  useEffect(() => void (changed || setDraft(null)), [changed, draft]);

  async function save(): Promise<void> {
    lastSent.current = text;
    await call("PUT /sites/:name", { name, text });
    announce("Saved, and in effect.");
  }

  function saveOnShortcut(event: KeyboardEvent): void {
    if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    if (changed && !busy) void run(save);
  }

  const lines = text.split("\n").length;
  const overtaken = changed && saved !== draft?.base && saved !== lastSent.current;
  return (
    <Card title="Site file" note="YAML, checked as you type. A file with a mistake is never saved.">
      <form onSubmit={onSubmit(() => run(save))}>
        <div class="editor">
          <Gutter lines={lines} faulty={Number(/ line (\d+)/.exec(mistake ?? "")?.[1])} />
          <textarea
            aria-label="Text of the site file"
            aria-describedby="verdict"
            aria-invalid={Boolean(mistake)}
            rows={Math.max(lines + 1, 8)}
            wrap="off"
            autocapitalize="off"
            spellcheck={false}
            placeholder={EXAMPLE}
            value={text}
            onInput={(event) => setDraft({ text: event.currentTarget.value, base: draft?.base ?? saved })}
            onKeyDown={saveOnShortcut}
          />
        </div>
        <p id="verdict" class={mistake ? "bad" : "good"} role="status">
          {mistake === "" ? "No mistakes found." : mistake}
        </p>
        {overtaken && <p class="banner">The file has changed on the server since you began. Saving replaces that.</p>}
        <Failure>{changed && !mistake && failure}</Failure>
        <div class="tools">
          <button type="submit" disabled={busy || !changed || Boolean(mistake)}>
            Save
          </button>
          {changed && (
            <button type="button" class="plain" onClick={() => setDraft(null)}>
              Discard changes
            </button>
          )}
        </div>
      </form>
    </Card>
  );
}
