// Turns a name or URL into an archive on disk that has been vouched for. Nothing here unpacks or installs.
import { messageOf, WalnutError } from "../../base/errors.ts";
import type { Options } from "../../config/options.ts";
import { badSignature, bareKeyId } from "../../keys/signature.ts";
import type { InstallStore } from "../../store/installs.ts";
import { downloadFile, ping } from "./download.ts";
import { archiveFromGit } from "./git.ts";
import { digestOf, signerOf } from "./provenance.ts";
import { findListing, type Listing } from "./publisher-index.ts";
import { type PackageName, type Place, parseSource, shownUrl, unknownSource, withoutToken } from "./source.ts";

/** What the owner allows beyond the usual. */
export interface Terms {
  /** The origin to read the index from, in place of the publisher's domain. */
  from?: string;
  paymentToken?: string;
  allowUnsigned?: boolean;
  /** The id of the key that must have signed. It replaces a pinned one. */
  trustKey?: string;
  /** The owner's own word for the archive's bytes, which replaces the publisher's. */
  digest?: string;
}

export interface Offer {
  name?: PackageName;
  listing?: Listing;
  /** What the archive must hash to, if anyone has said. */
  digest?: string;
  keyId?: string;
  /** Whether the key is not the one pinned so far. */
  isNewKey: boolean;
  place(): Place;
}

function plainDigest(digest: string | undefined): string | undefined {
  return digest?.toLowerCase().replace(/^(?:sha256:)?/, "sha256:");
}

export async function findOffer(typed: string, terms: Terms, installs: InstallStore): Promise<Offer> {
  const source = parseSource(typed);
  if (!source) throw unknownSource(typed);
  if (source.kind !== "name") return { digest: plainDigest(terms.digest), isNewKey: false, place: () => source };
  const origin = terms.from?.replace(/\/+$/, "") ?? `https://${source.domain}`;
  const listing = await findListing(source, origin, terms.paymentToken);
  const { entry, place } = listing;
  const offer = { name: source, listing, place, digest: plainDigest(terms.digest ?? entry.digest), isNewKey: false };
  // A signature covers an archive's bytes, and a repository has none.
  if (terms.digest || !entry.signature || !entry.zip_url) return offer;

  const keyId = await signerOf(entry, entry.signature);
  const pinned = await installs.pinnedKey(source.domain);
  if (!terms.trustKey && pinned && pinned !== keyId) {
    throw badSignature(
      `the key of ${source.domain} has changed from ${pinned} to ${keyId}; ` +
        `if the publisher confirms that, add --trust-key ${keyId}`,
    );
  }
  return { ...offer, keyId, isNewKey: keyId !== pinned };
}

/** Throws unless the offer is signed as the owner expects, or the owner has said that it need not be. */
export function refuseUnvouched({ name, keyId, place }: Offer, terms: Terms): void {
  const { kind, url } = place();
  const subject = name?.id ?? shownUrl(url);
  if (terms.trustKey && bareKeyId(terms.trustKey) !== keyId) {
    throw badSignature(`${subject} is ${keyId ? `signed by ${keyId}, and ` : ""}not signed by ${terms.trustKey}`);
  }
  if (kind === "git" && terms.digest)
    throw new WalnutError("E_USAGE", "--digest is for archives; for git, add #COMMIT");
  if (keyId || terms.digest || terms.allowUnsigned) return;
  const ways = kind === "git" ? "--allow-unsigned" : "--allow-unsigned or --digest sha256:…";
  throw badSignature(`${subject} is not signed; if you trust it, add ${ways}`);
}

/** Writes the archive at `path`, and returns its digest. */
export async function fetchOffer(
  offer: Offer,
  path: string,
  options: Pick<Options, "deploy-limit" | "ca-file">,
): Promise<string> {
  const place = offer.place();
  const bytes = options["deploy-limit"];
  if (place.kind === "git")
    return `git:${await archiveFromGit(place, path, { bytes, extraRoots: Boolean(options["ca-file"]) })}`;
  await downloadFile(place.url, path, bytes);
  const digest = await digestOf(path);
  if (!offer.digest || digest === offer.digest) return digest;
  throw badSignature(
    `${shownUrl(place.url)} has the digest ${digest}, and should have ${offer.digest}; nothing was changed`,
  );
}

/** The install stands whatever happens here, so a failure is only told. */
export async function pingBack({ listing }: Offer, { paymentToken }: Terms): Promise<string | undefined> {
  try {
    const url = listing?.pingbackUrl();
    if (!url) return "the publisher has no pingback_url";
    await ping(url);
    return undefined;
  } catch (error) {
    return `the pingback failed: ${withoutToken(messageOf(error), paymentToken)}`;
  }
}
