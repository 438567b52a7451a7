// What keeps a command under sudo from being misled by the service's user, who may have been taken over.
import { closeSync, fstatSync, openSync, statSync } from "node:fs";
import { dirname } from "node:path";
import type { Command } from "commander";
import { type Account, become, controllersOf, isSuperuser, otherOwnerOf } from "../../internal/base/disk/ownership.ts";
import { WalnutError } from "../../internal/base/errors.ts";
import { socketPath } from "../../internal/base/net/socket-path.ts";
import { flagsOf, sourcesOf } from "./option-flags.ts";

/** How --help names an argument, or an option's value, that is a path. */
const PATH_WORD = /FILE|DIR|FOLDER|KEY|SOURCE/;
const O_PATH = 0o10000000;

const openedAsRoot = new Map<string, number>();
let explanation: string | undefined;

function pathsGivenTo(command: Command): string[] {
  const values = [
    ...command.registeredArguments.map((argument, i) => PATH_WORD.test(argument.name()) && command.processedArgs[i]),
    ...command.options.map((option) => PATH_WORD.test(option.flags) && command.getOptionValue(option.attributeName())),
  ];
  return values.flat().filter((value) => typeof value === "string" && value !== "-");
}

/** Or else the service could name a root of root's there, and have its hooks run as root. */
function refuseRootChosenByOthers(command: Command): void {
  const { root: given = process.env.WALNUT_ROOT, config = process.env.WALNUT_CONFIG } = flagsOf(command);
  if (given || !config) return;
  const writers = [...controllersOf(config), otherOwnerOf(config)].flatMap((account) => account?.uid ?? []);
  const others = writers.filter((uid) => String(uid) !== process.env.SUDO_UID);
  if (others.length === 0) return;
  const { root } = sourcesOf(command).layout;
  const canSwapRoot = (uid: number): boolean => controllersOf(dirname(root)).some((account) => account.uid === uid);
  const stranger = others.find((uid) => uid !== otherOwnerOf(root)?.uid || canSwapRoot(uid));
  if (stranger) {
    const cause = `user ${stranger} can change ${config}, so under sudo it cannot choose the root ${root}`;
    throw new WalnutError("E_FORBIDDEN", `${cause}; if you mean that one, give it with --root`);
  }
  // The file could say something else when it is next read.
  command.setOptionValue("root", root);
}

function rootOwner(command: Command): Account | undefined {
  try {
    return otherOwnerOf(sourcesOf(command).layout.root);
  } catch {
    // A command that needs the root reports this itself.
    return undefined;
  }
}

/** Runs before every command. One that is given a path which the root's owner can redirect becomes that user. */
export function guardSudo(command: Command): void {
  // dev has no root, and becomes whoever owns its folder.
  if (!isSuperuser() || command.name() === "dev") return;
  refuseRootChosenByOthers(command);
  const paths = pathsGivenTo(command);
  const owner = paths.length > 0 && rootOwner(command);
  if (!owner) return;
  const theirs = paths.filter((path) => controllersOf(path).some(({ uid }) => uid === owner.uid));
  if (theirs.length === 0) return;
  for (const path of paths.filter((other) => !theirs.includes(other))) {
    if (Bun.file(path).size > 0 && statSync(path).isFile()) openedAsRoot.set(path, openSync(path, "r"));
  }
  become(owner);
  const advice = "Name a place outside the root, or use chown -R on what root left there.";
  explanation = `This ran as user ${owner.uid}, who can change where ${theirs[0]} leads. ${advice}`;
}

/** A file that the command was given, such as a key that only root can read. */
export function givenFile(path: string): Bun.BunFile {
  const opened = openedAsRoot.get(path);
  return opened === undefined ? Bun.file(path) : Bun.file(opened);
}

/** Why a command under sudo may have lacked permission. */
export function whyNotRoot(): string | undefined {
  return explanation;
}

/** An address for a socket in the root, which a link must not turn into one that only root may use. */
export function ownersSocket(root: string, path: string): string {
  const owner = otherOwnerOf(root);
  if (!owner) return socketPath(path);
  // On Linux the socket is held open, so that it cannot be swapped after the check.
  const held = process.platform === "linux" ? openSync(path, O_PATH) : undefined;
  const { uid } = held === undefined ? statSync(path) : fstatSync(held);
  if (uid === owner.uid) return held === undefined ? path : `/proc/self/fd/${held}`;
  if (held !== undefined) closeSync(held);
  throw new WalnutError("E_FORBIDDEN", `${path} leads to a socket of user ${uid}, who does not own ${root}; remove it`);
}
