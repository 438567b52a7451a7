import { WalnutError } from "../../internal/base/errors.ts";

/** Throws a refusal of `domain`, `email` or `agreeTos` again, as a mistake in the flag of that name. */
export function inFlagWords(error: unknown): never {
  if (!(error instanceof WalnutError && error.code === "E_INVALID")) throw error;
  throw new WalnutError("E_USAGE", `--${error.message.replace("agreeTos must be true,", "agree-tos is required,")}`);
}
