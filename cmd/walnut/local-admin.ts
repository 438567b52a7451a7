import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "commander";
import { adminSocketIn } from "../../internal/admin/socket.ts";
import type { InputArgument, Operation, Reply } from "../../internal/appliance/admin-api.ts";
import { otherOwnerOf } from "../../internal/base/disk/ownership.ts";
import { WalnutError } from "../../internal/base/errors.ts";
import { log } from "../../internal/base/log.ts";
import { defaultRoot, type Layout, requireRoot } from "../../internal/config/layout.ts";
import { AdminClient, clientOf } from "./admin-client.ts";
import { sourcesOf } from "./option-flags.ts";
import { serverOf } from "./server-option.ts";
import type { CommandMode } from "./stand-in.ts";
import { ownersSocket } from "./sudo.ts";

function clientAt({ root }: Layout, socket: string): AdminClient {
  const unix = ownersSocket(root, socket);
  return new AdminClient((path, init) =>
    fetch(`http://walnut${path}`, { ...init, unix, redirect: "manual", timeout: false }),
  );
}

/** A crash leaves the socket's file behind, so only a connection shows that the server is up. */
export async function isServing(layout: Layout): Promise<boolean> {
  const path = adminSocketIn(layout);
  if (!existsSync(path)) return false;
  const unix = ownersSocket(layout.root, path);
  const socket = await Bun.connect({ unix, socket: { data() {} } }).catch(() => undefined);
  socket?.terminate();
  return socket !== undefined;
}

/** The admin API of the server itself, with no stand-in while that is down. */
export async function runningServer(layout: Layout): Promise<AdminClient> {
  if (await isServing(layout)) return clientAt(layout, adminSocketIn(layout));
  throw new WalnutError("E_UNAVAILABLE", `nothing is serving ${layout.root}`);
}

async function lendAdmin<Result>(
  command: Command,
  mode: CommandMode,
  use: (admin: AdminClient) => Promise<Result>,
): Promise<Result> {
  const server = serverOf(command);
  if (server !== undefined) return use(await (await import("./remote-admin.ts")).remoteAdmin(command, server));
  const sources = sourcesOf(command);
  if (await isServing(sources.layout)) return use(clientAt(sources.layout, adminSocketIn(sources.layout)));
  if (mode === "look") refuseMistypedRoot(command);
  const { assembleForCommand, withStandIn } = await import("./stand-in.ts");
  if (otherOwnerOf(sources.layout.root)) {
    return withStandIn(sources, mode, (socket) => use(clientAt(sources.layout, socket)));
  }
  log.errorsOnly();
  const core = await assembleForCommand(sources, mode);
  try {
    return await use(clientOf(core.admin));
  } finally {
    await core.lifecycle.stop();
  }
}

/** The default root cannot be mistyped, and before the first run it does not exist. */
export function refuseMistypedRoot(command: Command): void {
  if (serverOf(command) !== undefined) return;
  const { layout } = sourcesOf(command);
  if (layout.root !== resolve(defaultRoot(process.env))) requireRoot(layout);
}

/** Lends the admin API of `--server`, or of the command's root: the running server's, or one made for the occasion. */
export function withAdmin<Result>(command: Command, use: (admin: AdminClient) => Promise<Result>): Promise<Result> {
  return lendAdmin(command, "command", use);
}

/** Like `withAdmin`, for a command that only looks. The root is not made, migrated or changed. */
export function lookAtAdmin<Result>(command: Command, use: (admin: AdminClient) => Promise<Result>): Promise<Result> {
  return lendAdmin(command, "look", use);
}

/** One call to the admin API. A GET only looks. */
export function ask<Name extends Operation>(
  command: Command,
  operation: Name,
  ...input: InputArgument<Name>
): Promise<Reply<Name>> {
  if (operation.startsWith("DELETE ")) refuseMistypedRoot(command);
  return (operation.startsWith("GET ") ? lookAtAdmin : withAdmin)(command, (admin) => admin.call(operation, ...input));
}
