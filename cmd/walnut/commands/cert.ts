import { existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import type { Input } from "../../../internal/appliance/admin-api.ts";
import { formatTime } from "../../../internal/base/clock.ts";
import { writeAtomically } from "../../../internal/base/disk/atomic-write.ts";
import { reasonOf, WalnutError } from "../../../internal/base/errors.ts";
import { printable } from "../../../internal/base/log.ts";
import { byCause } from "../../../internal/base/same-cause.ts";
import { decodeText } from "../../../internal/base/text.ts";
import { CERTBOT_MODES } from "../../../internal/certs/certbot-files.ts";
import type { CertificateStatus } from "../../../internal/certs/status.ts";
import { ask, withAdmin } from "../local-admin.ts";
import { sourcesOf } from "../option-flags.ts";
import { columns, print, printJson } from "../print.ts";
import { serverOf } from "../server-option.ts";

const LARGEST_FILE = 256 * 1024;

/** A name that has no certificate, for the same cause as an earlier one, only points to that. */
function rowsOf(list: CertificateStatus[]): string[][] {
  const failed = list.filter(({ state }) => state === "failed").map(({ name, detail }) => ({ name, text: detail }));
  const like = new Map(byCause(failed).flatMap(([first, ...others]) => others.map(({ name }) => [name, first.name])));
  return list.map((row) => {
    const detail = like.has(row.name) ? `as for ${like.get(row.name)}` : describe(row);
    return [row.name, row.state, [detail, ...usesOf(row)].join("; ")];
  });
}

function usesOf({ onDemand, exports = [] }: CertificateStatus): string[] {
  const copies = exports.map(({ to, problem }) => (problem ? `its export failed: ${problem}` : `exports to ${to}`));
  return [...(onDemand ? [`on demand for ${onDemand}`] : []), ...copies];
}

function describe({ detail, renewAt, retryAt, state, problem }: CertificateStatus): string {
  if (retryAt) return `${detail} (next try ${formatTime(retryAt)})`;
  return renewAt && renewAt > Date.now() && state === "ready" && !problem
    ? `${detail}, renews ${formatTime(renewAt)}`
    : detail;
}

function readPem(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) return ["privkey.pem", "fullchain.pem"].map((file) => readPem(join(path, file))).join("\n");
  if (stats && stats.size > LARGEST_FILE) throw new WalnutError("E_TOO_LARGE", `${path} is over the limit of 256 KB`);
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new WalnutError("E_INVALID", `cannot read ${path}: ${reasonOf(error)}`);
  }
  // DER and PKCS #12 begin with a long ASN.1 sequence.
  if (bytes[0] === 0x30 && (bytes[1] ?? 0) > 0x80) {
    throw new WalnutError("E_INVALID", `${path} is binary (DER or PKCS #12); convert it to PEM with openssl`);
  }
  return decodeText(bytes, path);
}

async function importFiles(command: Command, files: string[], renew: boolean): Promise<void> {
  const text = files.map(readPem).join("\n");
  const input = { key: text, chain: text, renew };
  const { names, notAfter, warnings } = await ask(command, "POST /certificates/import", input);
  print(`Imported the certificate for ${names.join(", ")}, valid until ${formatTime(notAfter)}.`);
  if (!renew) print("Walnut does not renew it, and warns you before it expires.");
  for (const warning of warnings) console.error(`walnut: warning: ${printable(warning)}`);
}

async function exportFiles(command: Command, name: string, folder: string): Promise<void> {
  const files = await ask(command, "GET /certificates/:name/export", { name });
  // The names are never the server's, as under sudo it could have root write anywhere.
  const writes = Object.entries(CERTBOT_MODES).map(([file, mode]) => {
    const pem = files[file];
    if (typeof pem !== "string") throw new WalnutError("E_UPSTREAM", `the server sent no ${file}`);
    return { file, pem, mode };
  });
  mkdirSync(folder, { recursive: true });
  for (const { file, pem, mode } of writes) writeAtomically(join(folder, file), pem, mode);
  print(`Wrote ${Object.keys(CERTBOT_MODES).join(", ")} to ${folder}`);
}

export function define(command: Command): void {
  command.description("show and manage certificates");

  command
    .command("list")
    .description("list each name's certificate, or why it has none")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const list = await ask(command, "GET /certificates");
      if (json) return printJson(list);
      print(...columns([["NAME", "STATE", "DETAIL"], ...rowsOf(list)]));
    });

  command
    .command("renew")
    .argument("<NAME>", "the host name")
    .description("order a certificate now, whatever the backoff")
    .action(async (name: string) => {
      const status = await ask(command, "POST /certificates/:name/renew", { name });
      print(`${status.name}: ${describe(status)}`);
    });

  command
    .command("revoke")
    .argument("<NAME>", "the host name")
    .description("revoke a certificate at its CA, and order another")
    .option("--reason <REASON>", "unspecified, key-compromise, superseded or cessation")
    .action(async (name: string, flags: Pick<Input<"POST /certificates/:name/revoke">, "reason">) => {
      const status = await ask(command, "POST /certificates/:name/revoke", { name, ...flags });
      const outcome = status.problem ? `none yet, because ${status.problem}` : describe(status);
      print(`Revoked the certificate of ${status.name}.`, `Replacement: ${outcome}`);
    });

  command
    .command("import")
    .argument("<FILE...>", "PEM files in any order, or a folder of certbot's")
    .description("serve a certificate that was obtained elsewhere")
    .option("--renew", "replace it with one of Walnut's own when it is due")
    .addHelpText("after", "\nExample:\n  walnut cert import privkey.pem fullchain.pem")
    .action((files: string[], { renew }: { renew?: true }) => importFiles(command, files, renew ?? false));

  command
    .command("export")
    .argument("<NAME>", "the host name")
    .argument("[DIR]", "where to write them", ".")
    .description("write privkey.pem, cert.pem, chain.pem and fullchain.pem")
    .action((name: string, folder: string) => exportFiles(command, name, folder));

  command
    .command("root")
    .description("print the local CA's root certificate, to trust on your devices")
    .action(async () => {
      const root = serverOf(command) === undefined && sourcesOf(command).layout.root;
      const isNew = root && !existsSync(root);
      // The CA is made when it is first asked for, and must then be kept.
      const { pem } = await withAdmin(command, (admin) => admin.call("GET /local-ca"));
      print(...pem.trimEnd().split("\n"));
      if (isNew)
        console.error(`Made a new root at ${printable(root)}, with a new CA. If you meant another, check --root.`);
    });
}
