import type { Command } from "commander";
import { decodeText } from "../../../internal/base/text.ts";
import { keyIdOf } from "../../../internal/keys/algorithms.ts";
import { signRequest, verifyRequest } from "../../../internal/keys/sign-request.ts";
import { badSignature, DIGESTS, type SignOptions } from "../../../internal/keys/signature.ts";
import { signText, verifyText } from "../../../internal/keys/signed-text.ts";
import {
  addPassphraseOption,
  loadKey,
  loadPrivateKey,
  MAX_DOCUMENT_BYTES,
  nameOf,
  readInput,
  readText,
} from "../key-input.ts";
import { print } from "../print.ts";

const FILE = ["[FILE]", "the text or request; - is standard input", "-"] as const;
const REQUEST = ["--request", "the file is a JSON sign request"] as const;

export function defineSignatures(command: Command): void {
  addPassphraseOption(command.command("sign").description("print a text or a JSON sign request with a signature"))
    .argument("<KEY>", "the private key")
    .argument(...FILE)
    .option(...REQUEST)
    .option("--digest <NAME>", `${DIGESTS.join(", ")} (default: sha256, or what the request accepts)`)
    .option("--key-id", "name the key by its id instead of including it")
    .action(async (keyPath: string, path: string, options: SignOptions & { request?: true }, self: Command) => {
      const key = await loadPrivateKey(self, keyPath);
      const text = await readText(path, MAX_DOCUMENT_BYTES);
      process.stdout.write(
        options.request ? signRequest(text, nameOf(path), key, options) : signText(text, key, options),
      );
    });

  addPassphraseOption(command.command("verify").description("check the signatures of a text or a JSON sign request"))
    .argument(...FILE)
    .option(...REQUEST)
    .option("--key <FILE>", "a key that must have signed; repeat it for several", (next, all: string[] = []) => [
      ...all,
      next,
    ])
    .action(async (path: string, { request, key = [] }: { request?: true; key?: string[] }, self: Command) => {
      const keys = await Promise.all(key.map((keyPath) => loadKey(self, keyPath)));
      const [bytes, name] = [await readInput(path, MAX_DOCUMENT_BYTES), nameOf(path)];
      const signers = request ? verifyRequest(decodeText(bytes, name), name, keys) : [verifyText(bytes, name, keys)];
      const signed = signers.map(({ keyId }) => keyId);
      const absent = keys.map(keyIdOf).find((keyId) => !signed.includes(keyId));
      if (absent) throw badSignature(`${name} is signed by ${signed.join(", ")}, and not by ${absent}`);
      for (const { keyId, algorithm, digest } of signers) {
        print(`Good signature by ${keyId} (${digest ? `${algorithm}, ${digest}` : algorithm})`);
      }
      if (keys.length === 0)
        console.error("Anyone can make a key: compare the id with one that you trust, or use --key.");
    });
}
