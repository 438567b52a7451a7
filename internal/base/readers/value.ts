// What every reader of typed values shares. Pages use it too, so it needs nothing of the server's.

/** Why a value was not read. The reason continues the field's name: "has a port". */
export class Unreadable {
  constructor(readonly reason: string) {}

  /** A clause that stands alone, where what was wanted is plain already. */
  get cause(): string {
    return `it ${this.reason}`.replace(/^.*?, but /, "");
  }
}

/** What was plainly meant, or why that cannot be told. */
export type Reading<Value> = Value | Unreadable;

export function orUndefined<Value>(reading: Reading<Value>): Value | undefined {
  return reading instanceof Unreadable ? undefined : reading;
}

// Persian and the Indic scripts spell words with the two joiners.
const SPELLING_JOINER =
  /(?<=[\p{L}\p{M}])(?<![\p{Script=Latin}\p{DI}])[\u200c\u200d](?=\p{L})(?![\p{Script=Latin}\p{DI}])/u;
const INVISIBLE = new RegExp(`(?!${SPELLING_JOINER.source})\\p{DI}`, "gu");
const FULL_WIDTH_OFFSET = 0xfee0;

/** Without the spaces around it, and the invisible characters that come along with a paste. */
export function visible(typed: string): string {
  return typed.replace(INVISIBLE, "").trim();
}

/** Like `visible`, with ASCII for the full-width forms that East Asian keyboards type. */
export function tidy(typed: string): string {
  if (/^[ -~]*$/.test(typed)) return typed.trim();
  return visible(typed)
    .replace(/[\uff01-\uff5e]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - FULL_WIDTH_OFFSET))
    .replace(/[\u3002\uff61]/g, ".");
}

/** Decimal digits only: `Number` would also take `1e3`, `0x10` and the empty string. */
export function readWholeNumber(typed: string): Reading<number> {
  const digits = tidy(typed);
  return /^\d{1,15}$/.test(digits) ? Number(digits) : new Unreadable("must be a whole number, in digits only");
}

/** The word of a fixed list that was typed, in any case, and with `_` or a space for `-`. */
export function wordAmong<Word extends string>(words: readonly Word[], typed: string): Word | undefined {
  const fold = (word: string): string => word.toLowerCase().replace(/[_ ]/g, "-");
  const wanted = fold(tidy(typed));
  return words.find((word) => fold(word) === wanted);
}

/** The items of a list that is written on one line, with commas between. */
export function itemsIn(typed: string): string[] {
  return visible(typed)
    .split(/[,\n，、]|;(?!\S)/)
    .flatMap((item) => {
      // A space parts host names and addresses, but `my shop.com` and `kim.lee @corp.com` are each one slip.
      const words = item.trim().split(/\s+/);
      return words.every((word) => /[.:]/.test(word) && !/^[./]|[.:/]$|@/.test(word)) ? words : item.trim();
    })
    .filter(Boolean);
}

/** The items in a flag or a variable, where any space parts them too. */
export function wordsIn(typed: string): string[] {
  return itemsIn(typed).flatMap((item) => item.split(/\s+/));
}
