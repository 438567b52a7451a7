// Parsers for commander, from the readers that files and the admin API use.
import { type Argument, InvalidArgumentError, type Option } from "commander";
import { WalnutError } from "../../internal/base/errors.ts";
import { orUndefined, readWholeNumber, wordAmong, wordsIn } from "../../internal/base/readers/value.ts";
import { suggestion } from "../../internal/base/text.ts";
import { siteNameIn } from "../../internal/config/site-name.ts";

/** Throws a refusal of `domain`, `email` or `agreeTos` again, as a mistake in the flag of that name. */
export function inFlagWords(error: unknown): never {
  if (!(error instanceof WalnutError && error.code === "E_INVALID")) throw error;
  throw new WalnutError("E_USAGE", `--${error.message.replace("agreeTos must be true,", "agree-tos is required,")}`);
}

/** What is no number goes on as text, for the API to refuse with the range that it allows. */
export function wholeNumber(typed: string): number | string {
  return orUndefined(readWholeNumber(typed)) ?? typed;
}

/** A repeated flag adds to the list. */
export function words(typed: string, earlier: string[] = []): string[] {
  return [...earlier, ...wordsIn(typed)];
}

/** Like commander's `choices`, in any case. */
export function withChoices<Taker extends Option | Argument>(taker: Taker, choices: readonly string[]): Taker {
  taker.choices(choices).argParser((typed: string) => {
    const word = wordAmong(choices, typed);
    if (!word) throw new InvalidArgumentError(`It is not known${suggestion(typed, choices)}`);
    return word;
  });
  return taker;
}

/** A site's name for the admin API, from its name or its pasted URL. */
export function siteName(typed: string): string {
  const { name, host } = siteNameIn(typed);
  // The server tells `shop` from `shop.` and `https://shop`.
  return host.includes(".") ? name : typed;
}
