// What the dashboard's form does. It can turn backups on, but never send existing ones elsewhere.
import { existsSync, realpathSync, statSync } from "node:fs";
import { writeAtomically } from "../base/disk/atomic-write.ts";
import { WalnutError } from "../base/errors.ts";
import { keys, validate } from "../base/validate.ts";
import { BACKUP_OPTIONS, type S3Account } from "../config/backup-options.ts";
import type { OptionSources } from "../config/load-options.ts";
import { optionsSchema } from "../config/options-file.ts";
import { secretNamedBy } from "../config/secret-refs.ts";
import { YamlFile } from "../config/yaml-file.ts";
import type { Store } from "../store/store.ts";
import { encrypterFor } from "./encryption.ts";
import { placeOf } from "./place.ts";

export interface BackupForm {
  to: string;
  s3?: S3Account;
  recipient: string;
}

/** The options file, if it is valid and says nothing of backups. */
function openOptions(sources: OptionSources, secrets: ReadonlyMap<string, string>): YamlFile {
  const { problem, options, text = "" } = sources.loadWhatWorks(secrets);
  if (problem) throw new WalnutError("E_CONFLICT", `mend this first: ${problem}`);
  if (options.backups) throw new WalnutError("E_CONFLICT", "backups are set up already; change them in walnut.yml");
  return new YamlFile(text, "walnut.yml", optionsSchema);
}

function save(path: string, text: string): void {
  if (existsSync(path)) writeAtomically(realpathSync(path), text, statSync(path).mode & 0o777);
  else writeAtomically(path, text, 0o644);
}

/** Tries the place, and only then adds `backups` to walnut.yml. The caller reloads. */
export async function turnOnBackups(sources: OptionSources, store: Store, form: BackupForm): Promise<void> {
  const { to, s3, recipient } = form;
  validate(keys({ backups: BACKUP_OPTIONS.backups.schema }), { backups: form });
  if ([to, s3?.region, s3?.["key-id"]].some((value) => secretNamedBy(value) !== undefined)) {
    throw new WalnutError("E_INVALID", 'give the values themselves, not "secret:NAME"');
  }
  encrypterFor(recipient);
  const secrets = await store.secrets.values();
  openOptions(sources, secrets);
  await placeOf(sources.layout, form).probe();
  let name = "backups-s3";
  for (let number = 2; secrets.has(name); number++) name = `backups-s3-${number}`;
  if (s3) await store.secrets.set(name, s3.secret);
  try {
    // Read again, since the probe took time.
    const file = openOptions(sources, secrets);
    const account = s3 && { ...s3, secret: `secret:${name}` };
    file.document.set("backups", file.document.createNode({ to, s3: account, recipient }));
    save(sources.path(), file.toText());
  } catch (error) {
    if (s3) await store.secrets.remove(name);
    throw error;
  }
}
