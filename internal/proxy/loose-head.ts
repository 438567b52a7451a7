// Small servers, and the CGI scripts behind them, write heads that browsers read and a strict parser does not.
import { HEADER_NAME } from "../base/http/syntax.ts";

const STATUS_LINE = /^HTTP\/1\.([01])[ \t]+(\d{3})(?:[ \t][^\r]*)?$/;
const FRAMING = /content.length|transfer.encoding/i;
const PLAIN_FRAMING = /^(?:content-length|transfer-encoding):[\t -~]*$/i;
const NOT_IN_VALUE = /[^\t -~\x80-\xff]/g;

/**
 * The same head in strict form, or undefined if its status or the end of its body is in doubt.
 * It ends its connection, since such a server cannot be relied on to mark where the next reply starts.
 */
export function tidyHead(head: string): string | undefined {
  const [first = "", ...given] = head.split(/\r?\n/).filter(Boolean);
  const [, minor, status] = STATUS_LINE.exec(first) ?? [];
  if (!status) return undefined;
  const lines: string[] = [];
  let length: string | undefined;
  for (const line of given) {
    const folded = /^[ \t]/.test(line);
    const mayFrame = FRAMING.test(line.split(":", 1)[0] ?? "") || (folded && PLAIN_FRAMING.test(lines.at(-1) ?? ""));
    if (line.includes("\r") || (mayFrame && !PLAIN_FRAMING.test(line))) return undefined;
    const colon = line.indexOf(":");
    const name = line.slice(0, Math.max(0, colon)).trim();
    const value = (folded ? line : line.slice(colon + 1)).replace(NOT_IN_VALUE, " ").replace(/^[ \t]+/, "");
    if (/^content-length$/i.test(name)) {
      if (value.trim() === length) continue;
      length = value.trim();
    }
    if (folded && lines.length > 0) lines.push(`${lines.pop()} ${value}`);
    else if (!folded && HEADER_NAME.test(name)) lines.push(`${name}: ${value}`);
  }
  if (!status.startsWith("1")) lines.push("Connection: close");
  return [`HTTP/1.${minor} ${status} -`, ...lines, "", ""].join("\r\n");
}
