// Parsers for commander, from the readers that files and the admin API use.
import { type Argument, InvalidArgumentError, type Option } from "commander";
import { orUndefined, readWholeNumber, wordAmong, wordsIn } from "../../internal/base/readers/value.ts";
import { suggestion } from "../../internal/base/text.ts";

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
