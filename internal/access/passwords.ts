// HTTP Basic (RFC 7617), for scripts.
import { isUtf8 } from "node:buffer";
import { timingSafeEqual } from "node:crypto";
import type { Visit } from "../base/http/visit.ts";
import { clientNetwork } from "../base/net/addresses.ts";
import type { RateCounts } from "./rate-counts.ts";

/** What a request sent for one of the site's user names. */
export interface Attempt {
  user: string;
  isRight: boolean;
  /** Milliseconds until this sender may try again. Until then, no password is right. */
  wait: number;
}

const digestOf = (password: string): Buffer => Bun.CryptoHasher.hash("sha256", password.normalize("NFC"));

export class Passwords {
  readonly #site: string;
  readonly #digests: Map<string, Buffer>;
  readonly #counts: RateCounts;

  constructor(site: string, passwords: Record<string, string>, counts: RateCounts) {
    this.#counts = counts;
    this.#site = site;
    this.#digests = new Map(Object.entries(passwords).map(([user, password]) => [user, digestOf(password)]));
  }

  /** Nothing for an Authorization header that is not meant for Walnut, which is then the upstream's own. */
  check(visit: Visit): Attempt | undefined {
    const encoded = /(?:^|, *)basic\s+([^\s,]+)/i.exec(visit.header("authorization") ?? "")?.[1];
    if (!encoded) return undefined;
    const bytes = Buffer.from(encoded, "base64");
    // Some libraries still send Latin-1.
    const [user = "", ...rest] = bytes.toString(isUtf8(bytes) ? "utf8" : "latin1").split(":");
    const digest = this.#digests.get(user);
    return digest && { user, isRight: timingSafeEqual(digest, digestOf(rest.join(":"))), wait: 0 };
  }

  /** Like `check`, and a wrong password counts against its sender alone. */
  attempt(visit: Visit): Attempt | undefined {
    const attempt = this.check(visit);
    if (!attempt) return undefined;
    const sender = `${clientNetwork(visit.clientIp)} ${attempt.user} ${this.#site}`;
    const wait = this.#counts.guess(sender, attempt.isRight);
    return wait > 0 ? { ...attempt, isRight: false, wait } : attempt;
  }
}
