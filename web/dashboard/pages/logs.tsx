import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call } from "../api.ts";
import { useRepeat } from "../hooks.ts";
import { PageHead, Segments } from "../parts/layout.tsx";

type LogLine = Reply<"GET /logs">[number];

const KEPT = 1000;
const LEVELS: [boolean, string][] = [
  [false, "All"],
  [true, "Problems"],
];
const TONES = { info: "quiet", warn: "warn", error: "bad" };

/** Newest first, and unset until the first answer. Pausing loses nothing that the server still holds. */
function useLogLines(paused: boolean): LogLine[] | undefined {
  const [lines, setLines] = useState<LogLine[]>();
  const after = useRef(0);
  useRepeat(String(paused), 1000, async (isCurrent) => {
    // The shell reports a server that does not answer.
    const added = paused ? undefined : await call("GET /logs", { after: String(after.current) }).catch(() => {});
    if (!added || !isCurrent()) return;
    after.current = added.at(-1)?.id ?? after.current;
    setLines((old) => (old && added.length === 0 ? old : [...added.reverse(), ...(old ?? [])].slice(0, KEPT)));
  });
  return lines;
}

function details({ fields }: LogLine): string {
  return Object.entries(fields)
    .map(([key, value]) => (key === "stack" ? `\n${value}\n` : `${key}=${value}`))
    .join(" ")
    .trimEnd();
}

function Line({ line }: { line: LogLine }): JSX.Element {
  const time = new Date(line.time);
  const today = time.toDateString() === new Date().toDateString();
  return (
    <li>
      <time class="quiet" dateTime={time.toISOString()}>
        {!today && `${time.toLocaleDateString(undefined, { day: "numeric", month: "short" })} `}
        {time.toLocaleTimeString(undefined, { hourCycle: "h23" })}
      </time>
      <span class={TONES[line.level]}>{line.level}</span>
      <span class="message">
        {line.message} <span class="quiet">{details(line)}</span>
      </span>
    </li>
  );
}

export function Logs(): JSX.Element {
  const [paused, setPaused] = useState(false);
  const [problemsOnly, setProblemsOnly] = useState(false);
  const [search, setSearch] = useState("");
  const shown = useLogLines(paused)
    ?.filter(({ level }) => !problemsOnly || level !== "info")
    .filter((line) => `${line.message} ${details(line)}`.toLowerCase().includes(search.trim().toLowerCase()));
  const pause = (
    <button type="button" class="secondary" onClick={() => setPaused(!paused)}>
      {paused ? "Resume" : "Pause"}
    </button>
  );
  return (
    <>
      <PageHead title="Logs" note={paused ? "Paused." : "Live, with the newest first."} tools={pause} />
      <div class="card">
        <div class="filters">
          <input
            type="search"
            aria-label="Search the log"
            placeholder="Search"
            onInput={(event) => setSearch(event.currentTarget.value)}
          />
          <Segments label="Level" options={LEVELS} value={problemsOnly} onChange={setProblemsOnly} />
        </div>
        {shown?.length === 0 && <p class="empty">No line matches.</p>}
        <ol class="log">
          {shown?.map((line) => (
            <Line key={line.id} line={line} />
          ))}
        </ol>
      </div>
    </>
  );
}
