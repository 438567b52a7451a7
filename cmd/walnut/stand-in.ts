// The admin API while the server is down. Under sudo a child serves it as the root's owner, as the server would.
// The command itself stays root, and so can still read and write the files that it was given.
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { adminSocketIn, listenForCommands } from "../../internal/admin/socket.ts";
import type { Core } from "../../internal/appliance/core.ts";
import { becomeOwnerOf } from "../../internal/base/disk/ownership.ts";
import { codeOf, isErrorCode, messageOf, WalnutError } from "../../internal/base/errors.ts";
import { log, printable } from "../../internal/base/log.ts";
import { ownCommand } from "../../internal/base/process/own-binary.ts";
import { createLayout } from "../../internal/config/layout.ts";
import { type Flags, OptionSources } from "../../internal/config/load-options.ts";

export type CommandMode = "command" | "look";

type Readiness = { socket: string } | { code: string | undefined; message: string };

/** `beforeOpening` runs once the code is loaded. */
export async function assembleForCommand(
  sources: OptionSources,
  mode: CommandMode,
  beforeOpening?: () => void,
): Promise<Core> {
  const { assemble } = await import("../../internal/appliance/appliance.ts");
  beforeOpening?.();
  if (mode === "command") createLayout(sources.layout);
  return (await assemble(sources, mode)).core;
}

export async function withStandIn<Result>(
  sources: OptionSources,
  mode: CommandMode,
  use: (socket: string) => Promise<Result>,
): Promise<Result> {
  const { promise, resolve } = Promise.withResolvers<Readiness>();
  const child = Bun.spawn(ownCommand("__admin"), {
    stdio: [
      Buffer.from(JSON.stringify({ flags: { ...sources.flags, root: sources.layout.root }, mode })),
      "ignore",
      "pipe",
    ],
    // It may run the service's hooks, which must not be able to write or type on root's terminal.
    detached: true,
    ipc: resolve,
    onExit: () => resolve({ code: "E_INTERNAL", message: "the process that opens the root ended early" }),
  });
  createInterface(Readable.from(child.stderr)).on("line", (line) => console.error(printable(line)));
  try {
    const readiness = await promise;
    if ("socket" in readiness) return await use(readiness.socket);
    throw new WalnutError(isErrorCode(readiness.code) ? readiness.code : "E_INTERNAL", readiness.message);
  } finally {
    child.disconnect();
    await child.exited;
  }
}

async function open(
  { flags, mode }: { flags: Flags; mode: CommandMode },
  closings: (() => unknown)[],
): Promise<string> {
  const sources = new OptionSources(flags, process.env);
  const { layout } = sources;
  const core = await assembleForCommand(sources, mode, () => becomeOwnerOf(layout.root));
  // A folder of its own, so that no other command takes this for the server.
  const own = { ...layout, run: mkdtempSync(join(existsSync(layout.run) ? layout.run : tmpdir(), "command-")) };
  closings.push(
    listenForCommands(own, core.admin),
    () => core.lifecycle.stop(),
    () => rmSync(own.run, { recursive: true }),
  );
  return adminSocketIn(own);
}

export async function runStandIn(): Promise<void> {
  log.errorsOnly();
  const closings: (() => unknown)[] = [];
  const commandEnded = new Promise((resolve) => process.once("disconnect", resolve).once("SIGINT", resolve));
  const readiness = await open(await Bun.stdin.json(), closings).then(
    (socket): Readiness => ({ socket }),
    (error: unknown): Readiness => ({ code: codeOf(error), message: messageOf(error) }),
  );
  process.send?.(readiness);
  await commandEnded;
  for (const close of closings) await close();
  process.exit(0);
}
