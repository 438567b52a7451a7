// Import this file lazily: it brings the archive libraries.
import { basename, dirname, join } from "node:path";
import { type Staging, stageIn } from "../../base/disk/staging.ts";
import { WalnutError } from "../../base/errors.ts";
import { KeyedMutex } from "../../base/locks.ts";
import type { Layout } from "../../config/layout.ts";
import type { Options } from "../../config/options.ts";
import { isPackageId } from "../../config/package-id.ts";
import type { Install, InstallStore } from "../../store/installs.ts";
import { type Catalogue, type ListedPackage, previousFolder } from "./catalogue.ts";
import { fetchOffer, findOffer, type Offer, pingBack, refuseUnvouched, type Terms } from "./offer.ts";
import { unpackPackage } from "./package-folder.ts";
import { keepPrevious, rehearse, swapIn } from "./placement.ts";
import { withoutToken } from "./source.ts";
import { compareVersions } from "./versions.ts";

interface Parts {
  layout: Layout;
  options: Pick<Options, "deploy-limit" | "ca-file">;
  installs: InstallStore;
  catalogue: Catalogue;
  /** Deletes a package's data. */
  forget(id: string): Promise<void>;
}

export interface InstallOptions extends Terms {
  /** The id to install it under, where the source is not a name. */
  as?: string;
  /** Replaces a package that came from elsewhere. */
  force?: boolean;
  pingback?: boolean;
  dryRun?: boolean;
}

export interface Outcome {
  id: string;
  change: "installed" | "replaced" | "none";
  version?: string;
  previousVersion?: string;
  parts: string[];
  wants: string[];
  /** What it wants that the version before did not. */
  newlyWants: string[];
  license?: string;
  keyId?: string;
  isNewKey?: boolean;
  warning?: string;
}

interface Origin {
  source?: string;
  folder?: string;
  file?: string;
  /** Of an upload, once it has been read. */
  hash?: Bun.CryptoHasher;
  digest?: string;
  offer?: Offer;
}

/** Installs, updates and removes packages. It runs none of their code, and touches no site file. */
export class Installer {
  readonly #parts: Parts;
  readonly #mutex = new KeyedMutex();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** From a name, a URL or a git URL. */
  install(source: string, wanted: InstallOptions): Promise<Outcome> {
    return this.#inTurn(wanted, async () =>
      this.#fetch(source, await findOffer(source, wanted, this.#parts.installs), wanted),
    );
  }

  /** From the owner's own folder or archive, which needs no signature. */
  upload(
    archive: AsyncIterable<Uint8Array>,
    { folder, file, ...wanted }: InstallOptions & Pick<Origin, "folder" | "file">,
  ): Promise<Outcome> {
    return this.#inTurn(wanted, async () => {
      await using staging = await this.#stage();
      const hash = new Bun.CryptoHasher("sha256");
      return await this.#adopt(hashing(archive, hash), staging, { folder, file, hash }, wanted);
    });
  }

  update(id: string, given: InstallOptions): Promise<Outcome> {
    return this.#inTurn(given, async () => {
      const { installs } = this.#parts;
      const present = await this.#installed(id);
      const { source, from, digest } = (await installs.get(id)) ?? {};
      if (!source)
        throw new WalnutError("E_CONFLICT", `${id} has no name or URL to update from; install it again instead`);
      const wanted = { ...given, from: given.from ?? from, as: id };
      const offer = await findOffer(source, wanted, installs);
      if (offer.digest && offer.digest === digest && !offer.isNewKey) return unchanged(present);
      refuseDowngrade(present, offer.listing?.entry.version);
      return this.#fetch(source, offer, wanted, offer.isNewKey ? undefined : digest);
    });
  }

  /** Trades the package for the version that it replaced, so that doing it again undoes it. */
  rollback(id: string): Promise<Outcome> {
    return this.#inTurn({}, async () => {
      const { layout, installs, catalogue } = this.#parts;
      const before = await this.#installed(id);
      if (!before.canRollBack) throw new WalnutError("E_CONFLICT", `${id} has no earlier version to return to`);
      const [present, previous] = [await installs.get(id), await installs.previous(id)];
      await swapIn(layout, previousFolder(layout), id, async () => {
        await installs.savePrevious(id, present);
        await (previous ? installs.save(id, previous) : installs.remove(id));
      });
      const after = await catalogue.describe(id);
      const newlyWants = after.wants.filter((capability) => !before.wants.includes(capability));
      return { ...unchanged(after), change: "replaced", previousVersion: before.version, newlyWants };
    });
  }

  /** Returns the package as it was. `purge` also works once the package itself is gone. */
  remove(id: string, { purge, force }: { purge?: boolean; force?: boolean }): Promise<ListedPackage> {
    return this.#inTurn({}, async () => {
      const { layout, installs, catalogue, forget } = this.#parts;
      const present = await (purge ? catalogue.describe(id) : this.#installed(id));
      if (present.parts.length > 0 && !present.source && !force) throw madeByHand(id, "delete");
      await using staging = await this.#stage();
      await swapIn(layout, staging.path, id, () => installs.remove(id));
      await using nothing = await this.#stage();
      await keepPrevious(layout, nothing.path, id, () => installs.savePrevious(id, undefined));
      if (purge) await forget(id);
      return present;
    });
  }

  /** One change at a time, so that two first uses cannot pin two keys. */
  #inTurn<Result>({ paymentToken }: Terms, change: () => Promise<Result>): Promise<Result> {
    return this.#mutex.run("", change).catch((error: unknown) => {
      if (!paymentToken || !(error instanceof WalnutError)) throw error;
      throw new WalnutError(error.code, withoutToken(error.message, paymentToken));
    });
  }

  #stage(): Promise<Staging> {
    return stageIn(dirname(this.#parts.layout.rest));
  }

  async #installed(id: string): Promise<ListedPackage> {
    const present = await this.#parts.catalogue.describe(id);
    if (present.parts.length > 0) return present;
    throw new WalnutError("E_NOT_FOUND", `${id} is not installed; see "walnut package list"`);
  }

  async #fetch(source: string, offer: Offer, wanted: InstallOptions, installedDigest?: string): Promise<Outcome> {
    if (offer.name && wanted.as && wanted.as !== offer.name.id) {
      throw new WalnutError("E_USAGE", "a package that is installed by name keeps that name; leave out --as");
    }
    refuseUnvouched(offer, wanted);
    await using staging = await this.#stage();
    const archive = join(staging.path, "archive");
    const digest = await fetchOffer(offer, archive, this.#parts.options);
    if (wanted.as && digest === installedDigest) return unchanged(await this.#installed(wanted.as));
    const outcome = await this.#adopt(
      archive,
      staging,
      { source: offer.name?.id ?? source.trim(), digest, offer },
      wanted,
    );
    return wanted.pingback && !wanted.dryRun ? { ...outcome, warning: await pingBack(offer, wanted) } : outcome;
  }

  async #adopt(
    archive: string | AsyncIterable<Uint8Array>,
    { path }: Staging,
    origin: Origin,
    wanted: InstallOptions,
  ): Promise<Outcome> {
    const { layout, options, installs, catalogue } = this.#parts;
    const { source, folder, file, hash, digest, offer: { name, listing, keyId, isNewKey } = {} } = origin;
    const found = await unpackPackage(archive, join(path, "unpacked"), options["deploy-limit"]);
    const uploadHash = hash?.digest("hex");
    const named = name?.id ?? wanted.as;
    const id = named ?? found.name;
    if (!id || !isPackageId(id))
      throw new WalnutError("E_INVALID", "the package has no id; give it one with --as hello@example.com");

    const before = await catalogue.describe(id);
    const isThere = before.parts.length > 0;
    if (isThere && !before.source && !wanted.force) throw madeByHand(id, "replace");
    const last = await installs.get(id);
    if (!named && !wanted.force) refuseTakeover(before, last, { source, folder, file, uploadHash });
    await rehearse(path, id, found);
    const version = listing?.entry.version ?? found.version;
    if (!wanted.dryRun) {
      await swapIn(layout, path, id, async () => {
        if (name && keyId) await installs.pinKey(name.domain, keyId);
        await installs.save(id, {
          source,
          folder,
          file,
          uploadHash,
          from: wanted.from,
          version,
          digest,
          keyId,
          time: new Date().toISOString(),
        });
      });
      await keepPrevious(layout, path, id, () => installs.savePrevious(id, last));
    }
    return {
      id,
      change: isThere ? "replaced" : "installed",
      version,
      previousVersion: isThere ? before.version : undefined,
      parts: Object.keys(found.parts),
      wants: found.wants,
      newlyWants: found.wants.filter((capability) => !before.wants.includes(capability)),
      license: listing?.entry.license || found.license,
      keyId,
      isNewKey,
    };
  }
}

function madeByHand(id: string, verb: string): WalnutError {
  return new WalnutError(
    "E_CONFLICT",
    `${id} was put there by hand, and may be the only copy; to ${verb} it, add --force`,
  );
}

async function* hashing(chunks: AsyncIterable<Uint8Array>, hash: Bun.CryptoHasher): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
}

function isSameUpload(id: string, last: Install, { folder, file, uploadHash }: Omit<Install, "time">): boolean {
  if (!folder) return uploadHash === last.uploadHash || (file !== undefined && file === last.file);
  // Earlier releases recorded nothing about an upload.
  return folder === last.folder || basename(folder) === id || !last.uploadHash;
}

/** A package that calls itself by another's id would inherit that one's grants and data, so the owner must say so. */
function refuseTakeover(present: ListedPackage, last: Install | undefined, next: Omit<Install, "time">): void {
  const { source, folder } = next;
  const { id, parts, sites } = present;
  if (parts.length === 0) {
    if (folder || sites.length === 0) return;
    throw new WalnutError("E_CONFLICT", `${id} is named by ${sites.join(", ")}; to take that place, add --as ${id}`);
  }
  if (last && last.source === source && (source || isSameUpload(id, last, next))) return;
  const origin = last?.source ? present.source : (last?.folder ?? last?.file ?? "an upload");
  throw new WalnutError("E_CONFLICT", `${id} is installed from ${origin}; to replace it, add --as ${id}`);
}

function unchanged({ id, version, parts, wants, keyId }: ListedPackage): Outcome {
  return { id, change: "none", version, parts, wants, newlyWants: [], keyId };
}

/** An old version keeps its good signature, so whoever holds the index could bring back a known flaw. */
function refuseDowngrade({ id, version }: ListedPackage, offered: string | undefined): void {
  if (!version || !offered || compareVersions(offered, version) >= 0) return;
  throw new WalnutError(
    "E_CONFLICT",
    `the newest ${id} on offer is ${offered}, older than ${version}; to go back, install ${id}#${offered}`,
  );
}
