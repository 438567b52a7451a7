// What a person meant by a line that YAML refuses. The parser's own words describe its grammar instead.
import { parseDocument, visit } from "yaml";

const MAX_LINE = 1000;

const SLIPS: [RegExp, string][] = [
  [/^ *\t/, "a tab is used for indentation; use spaces instead"],
  [/^[^#]*[\u00a0\u2000-\u200b\u3000]/, "a special space, as pasted from a web page; type a plain one instead"],
  [/^```/, "this is the fence of a Markdown block; remove the lines with ```"],
  [/^[\w-]+:[^\s]/, "a space is missing after the colon"],
];

/** The indent with any dash and key, and the value without its comment. */
const LINE = /^(\s*(?:- +)?(?:[\w./][^\s:]*: +)?)(\S.*?)(?:\s+#.*|\s*)$/;
/** Inside brackets: an item that starts with one of YAML's signs, or has a colon or a {placeholder} in it. */
const FLOW_ITEM =
  /(?<=[[,] *|[{,] *[\w-]+: +)(?![\w-]+: )(?:[*@`%!]|\w[^,[\]{}"']*(?:: |\{\w+\})|\{\w+\})(?:\{\w+\}|[^,[\]{}])*(?<! )/g;
/** Messages go to the log, so nothing at or under these keys is quoted. */
const PRIVATE =
  /token|key|secret|pass|bearer|auth|cookie|url|database|notify|env|options|config|(?:proxy-|fetch.*)headers/is;

export function slipIn(line: string): string | undefined {
  return SLIPS.find(([pattern]) => pattern.test(line))?.[1];
}

/** Whether the line, by itself, is YAML with no alias or unknown tag. */
function isPlainYaml(line: string): boolean {
  const document = parseDocument(line.trim(), { logLevel: "silent" });
  let aliased = false;
  visit(document, {
    Alias() {
      aliased = true;
    },
  });
  return !aliased && document.errors.length + document.warnings.length === 0;
}

function quoted(text: string): string {
  return JSON.stringify(text);
}

/** The line and those that it is nested under. */
function withParents(lines: string[], index: number): string {
  let indent = Number.POSITIVE_INFINITY;
  const path = lines.slice(0, index + 1).reverse();
  const parents = path.filter((line) => {
    // A list's dashes may stand at the indent of its key.
    const own = line.search(/[^\s-]/);
    if (own < 0 || own >= indent || line[own] === "#") return false;
    indent = own;
    return true;
  });
  return parents.reverse().join("\n");
}

/** Advice for a line whose value needs quotes. `wantsText` is for one that is valid YAML, but was read as a map or a list. */
export function quotingAdvice(lines: string[], index: number, wantsText = false): string | undefined {
  const line = lines[index] ?? "";
  const [, lead = "", value = ""] = (line.length <= MAX_LINE && LINE.exec(line)) || [];
  if (!lead.trim() || (wantsText ? !/^(?:\{\w+\}|\[[^,]*\])$/.test(value) : isPlainYaml(line))) return undefined;
  // An unclosed bracket or quote is another mistake.
  const isOneValue = /^(?:[^[{"']|\{\w+\}|\[[^\],]*\][ :]|"[^"]*".|'[^']*'.)/.test(value) || wantsText;
  const corrected = lead + (isOneValue ? quoted(value) : value.replace(FLOW_ITEM, quoted));
  if (!isPlainYaml(corrected)) return undefined;
  const shown = PRIVATE.test(withParents(lines, index)) ? `${lead}"…"` : corrected;
  return `YAML needs quotes here; write ${shown.trim()}`;
}
