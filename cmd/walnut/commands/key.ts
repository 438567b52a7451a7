import type { KeyObject } from "node:crypto";
import { writeFileSync } from "node:fs";
import { type Command, Option } from "commander";
import { codeOf, WalnutError } from "../../../internal/base/errors.ts";
import { readHostIn, readPattern } from "../../../internal/base/readers/host.ts";
import { Unreadable } from "../../../internal/base/readers/value.ts";
import { generatePrivateKey, keyIdOf, publicHalf } from "../../../internal/keys/algorithms.ts";
import { KEY_FORMATS, type KeyFormat, writeKey } from "../../../internal/keys/write-key.ts";
import { withChoices } from "../flag-values.ts";
import { addPassphraseOption, loadKey, loadPrivateKey } from "../key-input.ts";
import { print } from "../print.ts";
import { defineJwt } from "./key-jwt.ts";
import { defineSignatures } from "./key-signatures.ts";

interface Output {
  to: KeyFormat;
  der?: true;
  out?: string;
}

function addOutputOptions(command: Command, usual?: KeyFormat): Command {
  const to = withChoices(new Option("--to <FORMAT>", "the format to write"), KEY_FORMATS);
  return command
    .addOption(usual ? to.default(usual) : to.makeOptionMandatory())
    .option("--der", "write DER instead of PEM")
    .option("--out <FILE>", "write a new file that only you can read");
}

async function emit(key: KeyObject, output: Output): Promise<void> {
  emitWritten(await writeKey(key, output.to, output.der), output);
}

/** In the form that `age-keygen` writes. */
async function generateAge(output: Output, self: Command): Promise<void> {
  if (output.der || self.getOptionValueSource("to") === "cli") {
    throw new WalnutError("E_USAGE", "an age identity has one format; leave out --to and --der");
  }
  const { identity, recipient } = await (await import("../../../internal/backup/encryption.ts")).newKeyPair();
  emitWritten(`# public key: ${recipient}\n${identity}\n`, output);
  if (output.out !== undefined) print(recipient);
  else if (!process.stdout.isTTY) console.error(`Recipient: ${recipient}`);
}

function emitWritten(written: string | Uint8Array, { der, out }: Output): void {
  if (out === undefined) {
    if (der && process.stdout.isTTY) throw new WalnutError("E_USAGE", "DER is binary; redirect it, or use --out");
    process.stdout.write(written);
    return;
  }
  try {
    writeFileSync(out, written, { flag: "wx", mode: 0o600, flush: true });
  } catch (error) {
    const cause = codeOf(error) === "EEXIST" ? "it exists, and a key is never overwritten" : codeOf(error);
    throw new WalnutError("E_CONFLICT", `cannot write ${out}: ${cause}`);
  }
}

function certifiable(typed: string): string {
  // A range is not its first address.
  const name = /^[^/]*\/\d+$/.test(typed) ? readPattern(typed) : readHostIn(typed, readPattern);
  if (name instanceof Unreadable)
    throw new WalnutError("E_USAGE", `"${typed}" is not a name to certify: ${name.cause}`);
  return name;
}

export function define(command: Command): void {
  command.description("make and convert keys; sign and verify tokens and text");
  const reading = (name: string, description: string): Command =>
    addPassphraseOption(command.command(name).description(description));
  const FILE = ["[FILE]", "a key as JWK, PEM, DER or SSH; - is standard input", "-"] as const;

  addOutputOptions(command.command("generate").description("make a private key"), "pkcs8")
    .argument("[TYPE]", "P-256, P-384, P-521, Ed25519, rsa2048 to rsa4096, or age for backups", "P-256")
    .action(async (type: string, output: Output, self: Command) =>
      type.toLowerCase() === "age" ? generateAge(output, self) : emit(await generatePrivateKey(type), output),
    );

  addOutputOptions(reading("public", "print a key's public half"), "spki")
    .argument(...FILE)
    .action(async (path: string, output: Output, self: Command) => emit(publicHalf(await loadKey(self, path)), output));

  addOutputOptions(reading("convert", "write a key in another format; spki and ssh are its public half"))
    .argument(...FILE)
    .action(async (path: string, output: Output, self: Command) => emit(await loadKey(self, path), output));

  reading("thumbprint", "print a key's JWK thumbprint (RFC 7638)")
    .argument(...FILE)
    .action(async (path: string, _options: object, self: Command) => {
      const { thumbprintOf } = await import("../../../internal/keys/jwt.ts");
      print(await thumbprintOf(await loadKey(self, path)));
    });

  reading("id", "print the id that signatures and package publishers know a key by")
    .argument(...FILE)
    .action(async (path: string, _options: object, self: Command) => print(keyIdOf(await loadKey(self, path))));

  reading("csr", "make a certificate signing request")
    .argument("<KEY>", "the private key")
    .argument("<NAME...>", "host names in any script, wildcards or IP addresses")
    .action(async (path: string, typed: string[], _options: object, self: Command) => {
      const names = [...new Set(typed.map(certifiable))];
      const pem = await writeKey(await loadPrivateKey(self, path), "pkcs8");
      const { createCsr } = await import("../../../internal/keys/x509.ts");
      process.stdout.write(await createCsr(pem.toString(), names));
    });

  defineJwt(command.command("jwt"));
  defineSignatures(command);
}
