import type { Command } from "commander";
import { decodeText } from "../../../internal/base/text.ts";
import { keyring, signatureKey } from "../../../internal/keys/keyring.ts";
import { signRequest, verifyRequest } from "../../../internal/keys/sign-request.ts";
import {
  DIGESTS,
  describeSigner,
  MAX_DOCUMENT_BYTES,
  requireSigners,
  type SignOptions,
} from "../../../internal/keys/signature.ts";
import { signText, verifyText } from "../../../internal/keys/signed-text.ts";
import { addPassphraseOption, loadKey, loadPrivateKey, nameOf, readInput, readText } from "../key-input.ts";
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
      const key = signatureKey(await loadPrivateKey(self, keyPath));
      const text = await readText(path, MAX_DOCUMENT_BYTES);
      process.stdout.write(
        await (options.request ? signRequest(text, nameOf(path), key, options) : signText(text, key, options)),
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
      const keys = keyring(await Promise.all(key.map((keyPath) => loadKey(self, keyPath))));
      const [bytes, name] = [await readInput(path, MAX_DOCUMENT_BYTES), nameOf(path)];
      const signers = request
        ? await verifyRequest(decodeText(bytes, name), name, keys)
        : [await verifyText(bytes, name, keys)];
      requireSigners(signers, keys, name);
      for (const signer of signers) print(describeSigner(signer));
      if (key.length === 0)
        console.error("Anyone can make a key: compare the id with one that you trust, or use --key.");
    });
}
