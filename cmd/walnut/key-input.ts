import type { KeyObject } from "node:crypto";
import type { Command } from "commander";
import { codeOf, WalnutError } from "../../internal/base/errors.ts";
import { readStream } from "../../internal/base/http/request-body.ts";
import { decodeText, formatBytes } from "../../internal/base/text.ts";
import { MAX_KEY_BYTES } from "../../internal/keys/pem.ts";
import { givenFile } from "./sudo.ts";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission denied",
};

let stdinIsRead = false;

export function nameOf(path: string): string {
  // Someone may give the key itself in place of its file's name.
  return path === "-" ? "standard input" : /PRIVATE KEY|^\{/.test(path) ? "the key's file" : path;
}

/** A file's bytes, or those of standard input for `-`. */
export async function readInput(path: string, limit: number): Promise<Uint8Array> {
  if (path === "-" && stdinIsRead) throw new WalnutError("E_USAGE", "only one input can come from standard input");
  stdinIsRead ||= path === "-";
  try {
    return await readStream((path === "-" ? Bun.stdin : givenFile(path)).stream(), limit);
  } catch (error) {
    const code = codeOf(error) ?? "";
    const cause =
      code === "E_TOO_LARGE" ? `it is larger than the limit of ${formatBytes(limit)}` : (CAUSES[code] ?? code);
    throw new WalnutError("E_INVALID", `cannot read ${nameOf(path)}: ${cause}`);
  }
}

export async function readText(path: string, limit: number): Promise<string> {
  return decodeText(await readInput(path, limit), nameOf(path));
}

export function addPassphraseOption(command: Command): Command {
  return command.option("--passphrase-file <FILE>", "opens a protected key; or set WALNUT_KEY_PASSPHRASE");
}

export async function parseKey(command: Command, bytes: Uint8Array, path: string): Promise<KeyObject> {
  const { passphraseFile } = command.opts<{ passphraseFile?: string }>();
  const passphrase = passphraseFile
    ? (await readText(passphraseFile, MAX_KEY_BYTES)).split("\n")[0]
    : process.env.WALNUT_KEY_PASSPHRASE || undefined;
  const { readKey } = await import("../../internal/keys/read-key.ts");
  return readKey(bytes, nameOf(path), passphrase);
}

export async function loadKey(command: Command, path: string): Promise<KeyObject> {
  return parseKey(command, await readInput(path, MAX_KEY_BYTES), path);
}

export async function loadPrivateKey(command: Command, path: string): Promise<KeyObject> {
  const key = await loadKey(command, path);
  if (key.type === "private") return key;
  throw new WalnutError("E_INVALID", `${nameOf(path)} holds a public key, and signing needs the private one`);
}
