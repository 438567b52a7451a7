import { WalnutError } from "../../internal/base/errors.ts";
import { printable } from "../../internal/base/log.ts";

/** Rejects unless the person agrees. A script is not asked. */
export async function confirmOnTerminal(message: string): Promise<void> {
  if (!process.stdin.isTTY || !process.stdout.isTTY) return;
  const { confirm } = await import("@clack/prompts");
  if ((await confirm({ message: printable(message), initialValue: false })) !== true) {
    throw new WalnutError("E_INVALID", "cancelled; nothing was changed");
  }
}
