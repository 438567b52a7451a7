import type { Command } from "commander";
import * as v from "valibot";
import { MINUTE, parseDuration } from "../../../internal/base/clock.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { decodeText } from "../../../internal/base/text.ts";
import { validate } from "../../../internal/base/validate.ts";
import { parseStrictJson } from "../../../internal/keys/canonical-json.ts";
import type { KeySource } from "../../../internal/keys/jwt.ts";
import { MAX_KEY_BYTES } from "../../../internal/keys/pem.ts";
import { addPassphraseOption, loadPrivateKey, nameOf, parseKey, readInput, readText } from "../key-input.ts";
import { trustCaFile } from "../option-flags.ts";
import { print, printJson } from "../print.ts";

const USUAL_LIFETIME = 15 * MINUTE;
const TOKEN = ["[TOKEN]", "the token or its file; - is standard input", "-"] as const;

const time = v.optional(v.number("must be a number of seconds since 1970"));
const claimsSchema = v.looseObject({ exp: time, nbf: time, iat: time });

interface Names {
  iss?: string;
  sub?: string;
  aud?: string;
}

const library = () => import("../../../internal/keys/jwt.ts");

async function readToken(typed: string): Promise<string> {
  const text = /^(?:Bearer )?ey[\w-]{8,}\.[\w-]*\./i.test(typed) ? typed : await readText(typed, MAX_KEY_BYTES);
  return text.replace(/^\s*Bearer /i, "").replace(/\s/g, "");
}

async function readClaims(typed: string): Promise<v.InferOutput<typeof claimsSchema>> {
  const text = /^\s*\{/.test(typed) ? typed : await readText(typed, MAX_KEY_BYTES);
  const claims = parseStrictJson(text.trim() || "{}", "the claims");
  if (Array.isArray(claims)) throw new WalnutError("E_INVALID", "the claims must be a JSON object");
  return validate(claimsSchema, claims);
}

async function readKeySource(command: Command, typed: string): Promise<KeySource> {
  const url = /^https?:\/\//i.test(typed) && URL.parse(typed);
  if (url) {
    trustCaFile(command);
    return url;
  }
  const bytes = await readInput(typed, MAX_KEY_BYTES);
  const isSet = /"keys"\s*:/.test(Buffer.from(bytes).toString("latin1").replaceAll("\0", ""));
  if (!isSet) return parseKey(command, bytes, typed);
  const set = parseStrictJson(decodeText(bytes, nameOf(typed)), nameOf(typed));
  return validate(v.object({ keys: v.array(v.looseObject({ kty: v.string() })) }), set);
}

export function defineJwt(command: Command): void {
  command.description("sign, verify and decode JSON Web Tokens");

  addPassphraseOption(command.command("sign").description("print a signed token"))
    .argument("<KEY>", "the private key")
    .argument("[CLAIMS]", "a JSON object or its file; - is standard input")
    .option("--ttl <DURATION>", "how long it lasts, such as 90s or 30d (default: 15m, unless the claims have exp)")
    .option("--iss <ISSUER>", "the iss claim")
    .option("--sub <SUBJECT>", "the sub claim")
    .option("--aud <AUDIENCE>", "the aud claim")
    .option("--kid <ID>", "the key's name in the header (default: its thumbprint)")
    .action(
      async (path: string, typed: string | undefined, flags: Names & { ttl?: string; kid?: string }, self: Command) => {
        const { iss, sub, aud, ttl, kid } = flags;
        const named = Object.fromEntries(Object.entries({ iss, sub, aud }).filter(([, value]) => value !== undefined));
        const piped = !process.stdin.isTTY && path !== "-" && Object.keys(named).length === 0;
        const key = await loadPrivateKey(self, path);
        const claims = { ...(await readClaims(typed ?? (piped ? "-" : "{}"))), ...named };
        const usual = claims.exp === undefined ? USUAL_LIFETIME : undefined;
        print(await (await library()).signJwt(key, claims, ttl === undefined ? usual : parseDuration(ttl), kid));
      },
    );

  addPassphraseOption(command.command("verify").description("check a token, and print its claims"))
    .argument(...TOKEN)
    .option("--key <FILE>", "the key, public or private")
    .option("--jwks <URL>", "a key set's URL or file")
    .option("--iss <ISSUER>", "the issuer that it must name")
    .option("--aud <AUDIENCE>", "the audience that it must name")
    .action(async (typed: string, { key, jwks, iss, aud }: Names & { key?: string; jwks?: string }, self: Command) => {
      const place = key ?? jwks;
      if (place === undefined || (key && jwks))
        throw new WalnutError("E_USAGE", "give either --key FILE or --jwks URL");
      const source = await readKeySource(self, place);
      printJson(await (await library()).verifyJwt(await readToken(typed), source, { issuer: iss, audience: aud }));
    });

  command
    .command("decode")
    .description("print a token's header and claims, without checking it")
    .argument(...TOKEN)
    .action(async (typed: string) => printJson((await library()).decodeJwt(await readToken(typed))));
}
