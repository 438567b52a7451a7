import { isUtf8 } from "node:buffer";
import { WalnutError } from "./errors.ts";

export function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const [first, second] = bytes;
  // Without a byte-order mark, UTF-16 still shows by the zero half of its first character.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** A text file as editors really save it (byte-order mark, UTF-16, CRLF), as plain text with `\n`. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes) as Bun.Encoding;
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split("\ufffd")[0]?.split("\n").length;
    throw new WalnutError("E_INVALID", `${name} line ${line}: this is not UTF-8 text; save the file as UTF-8`);
  }
}

/**
 * Like `decodeText`, and a line that is not UTF-8 is read as Windows-1252, which older Windows editors save.
 * Other alphabets' code pages look the same, but for their long runs of high bytes. Those are read only in a # comment.
 */
export function decodeConfigText(bytes: Buffer, name: string): string {
  if (encodingOf(bytes) !== "utf-8" || isUtf8(bytes)) return decodeText(bytes, name);
  const lines = bytes.toString("latin1").split(/(?<=[\r\n])/);
  const recoded = lines.map((line) => {
    const raw = Buffer.from(line, "latin1");
    const isOtherAlphabet = /[\x80-\xff]{3}/.test(line.replace(/(?:^|[ \t])#.*/, ""));
    return isUtf8(raw) || isOtherAlphabet ? raw : Buffer.from(new TextDecoder("windows-1252").decode(raw));
  });
  return decodeText(Buffer.concat(recoded), name);
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, letter] of a.split("").entries()) {
    let [diagonal, left] = [i, i + 1];
    row = row.map((above, j) => {
      if (j > 0) left = Math.min(above + 1, left + 1, diagonal + (letter === b[j - 1] ? 0 : 1));
      diagonal = above;
      return left;
    });
  }
  return row[b.length] ?? 0;
}

export function isNearMiss(typed: string, word: string): boolean {
  return Math.abs(typed.length - word.length) <= 2 && editDistance(typed.toLowerCase(), word) <= 2;
}

/** `; did you mean "proxy"?` for a near miss, or else the list of choices. */
export function suggestion(typed: string, choices: readonly string[]): string {
  const word = typed.slice(0, 40).toLowerCase();
  const [best] = choices
    .map((choice) => ({ choice, distance: editDistance(word, choice.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  if (!best) return "";
  return best.distance <= 2 ? `; did you mean "${best.choice}"?` : `; use one of ${choices.join(", ")}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["bytes", "KB", "MB", "GB", "TB"][power]}`;
}
