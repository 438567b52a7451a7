// Text as the words that `matches` compares. Search indexes store them, so their spelling must never change.

import { ANY_WORD } from "../../store/package-data/words.ts";
import type { Fields } from "../scope.ts";
import { valueAt } from "./sort-key.ts";

const INDEXED_LETTERS = 32;
const MAX_INDEXED_WORDS = 5000;

// Accents, Hebrew points, Arabic vowel signs, soft hyphens and variation selectors. Other marks are part of a letter.
const IGNORED = /[\u0300-\u036f]|[[\u0591-\u05c7]&&\p{Mn}]|[\u064b-\u065f]|\u00ad|[\ufe00-\ufe0f]/gv;
// The letters that Unicode does not take apart.
const PLAIN: Record<string, string> = { ς: "σ", ł: "l", ø: "o", đ: "d", æ: "ae", œ: "oe", ß: "ss" };
// Chinese and Japanese are written without spaces, so each character counts as a word.
const UNSPACED = "[\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}]";
// So does an emoji or a flag. Skin tones and joiners are skipped.
const EMOJI = "\\p{Extended_Pictographic}|\\p{Regional_Indicator}{2}";
const WORD = new RegExp(`${EMOJI}|${UNSPACED}\\p{M}*|[[\\p{L}\\p{N}\\p{M}]--${UNSPACED}]+`, "gv");

function fold(text: string): string {
  const lower = text.normalize("NFKD").toUpperCase().toLowerCase();
  return lower.replace(IGNORED, "").replace(/[ςłøđæœß]/g, (letter) => PLAIN[letter] ?? letter);
}

/** Of a text, or of the texts in a list. Any other value has none. */
export function wordsOf(value: unknown): string[] {
  const texts = [value].flat().filter((one) => typeof one === "string");
  return fold(texts.join(" ")).match(WORD) ?? [];
}

/** As much of a word as an index holds. */
export function indexedPart(word: string): string {
  return word.length <= INDEXED_LETTERS
    ? word
    : [...word.slice(0, 2 * INDEXED_LETTERS)].slice(0, INDEXED_LETTERS).join("");
}

export function indexedWords(document: Fields, fields: readonly string[]): string[] {
  const words = new Set(fields.flatMap((field) => wordsOf(valueAt(document, field))).map(indexedPart));
  return words.size > MAX_INDEXED_WORDS ? [ANY_WORD] : [...words];
}
