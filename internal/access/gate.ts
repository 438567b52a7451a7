import { WalnutError } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import { isCrossOrigin } from "../base/http/same-origin.ts";
import { type Answer, type Handler, mapReply, revised, type Visit } from "../base/http/visit.ts";
import { wantsPage } from "../router/error-page.ts";
import { type Access, needsSignIn } from "../sites/access-schema.ts";
import { hasUpstream } from "../sites/content.ts";
import { isListed } from "../sites/sign-in-schema.ts";
import type { Site } from "../sites/site.ts";
import type { CloudSession } from "../store/cloud-sessions.ts";
import { addressRule } from "./address-rules.ts";
import { type EntryParts, RETURN_PATH, serveReturn, toSignIn } from "./entry.ts";
import { GateCookie } from "./gate-cookie.ts";
import { ANONYMOUS, forUpstream, type Identity, identityOf, scriptIdentity } from "./identity.ts";
import { openPathRule } from "./open-paths.ts";
import { type Attempt, Passwords } from "./passwords.ts";
import { keepPrivate } from "./private-replies.ts";
import type { RateCounts } from "./rate-counts.ts";
import { tooMany } from "./rate-limiter.ts";

export interface GateParts extends EntryParts {
  counts: RateCounts;
}

/** A browser sends its cookie and its saved password whichever page asks, so another origin may only read. */
function isForged(visit: Visit): boolean {
  const { method } = visit;
  const isSafe = (method === "GET" || method === "HEAD" || method === "OPTIONS") && !visit.wire?.upgrade;
  return !isSafe && isCrossOrigin(visit);
}

function isNavigation(visit: Visit): boolean {
  if ((visit.method !== "GET" && visit.method !== "HEAD") || visit.wire?.upgrade) return false;
  return visit.header("sec-fetch-mode") === "navigate" || wantsPage(visit.request);
}

/** One version of a site's `access`, but for `from`, which is judged before it. */
export class Gate {
  readonly #parts: EntryParts;
  readonly #site: Site;
  readonly #access: Access;
  readonly #cookie: GateCookie | undefined;
  readonly #passwords: Passwords | undefined;
  readonly #needsNoSignIn: (visit: Visit) => boolean;
  readonly #isOpenPath: (path: string) => boolean;
  readonly #returnPath: string;
  readonly #hasUpstream: boolean;
  /** A change of a person makes new objects of their sessions. */
  readonly #identities = new WeakMap<CloudSession, Identity | null>();

  constructor(parts: GateParts, site: Site, access: Access) {
    const { people, passwords, "skip-from": skipFrom, open = [] } = access;
    this.#parts = parts;
    this.#site = site;
    this.#access = access;
    this.#cookie = people && new GateCookie(parts, site);
    this.#passwords = passwords && new Passwords(site.name, passwords, parts.counts);
    this.#needsNoSignIn = skipFrom ? addressRule(skipFrom) : () => !needsSignIn(access);
    this.#isOpenPath = openPathRule(open, site.mount);
    this.#returnPath = site.mount + RETURN_PATH;
    this.#hasUpstream = hasUpstream(site);
  }

  serve(visit: Visit, next: Handler): Answer {
    if (this.#cookie && visit.path === this.#returnPath)
      return serveReturn(this.#parts, this.#site, this.#cookie, visit);
    const attempt = this.#passwords?.attempt(visit);
    const identity = this.#identify(visit, attempt);
    if (identity instanceof Promise) return identity.then((known) => this.#answer(visit, known, attempt, next));
    return this.#answer(visit, identity, attempt, next);
  }

  /** Who a request in progress would be let in as, if it came now. */
  async readmit(visit: Visit): Promise<Identity | null> {
    const identity = await this.#identify(visit, this.#passwords?.check(visit));
    return identity ?? (this.#needsNoSignIn(visit) || this.#isOpenPath(visit.path) ? ANONYMOUS : null);
  }

  /** Whether the request has a password, right or wrong, under one of this site's user names. */
  hasPassword(visit: Visit): boolean {
    return this.#passwords?.check(visit) !== undefined;
  }

  #identify(visit: Visit, attempt: Attempt | undefined): Identity | null | Promise<Identity | null> {
    if (isForged(visit)) return null;
    if (attempt?.isRight) return scriptIdentity(attempt.user);
    const session = this.#cookie?.session(visit) ?? null;
    return session instanceof Promise ? session.then((found) => this.#listed(found)) : this.#listed(session);
  }

  #listed(session: CloudSession | null): Identity | null {
    if (!session) return null;
    let identity = this.#identities.get(session);
    if (identity === undefined) {
      identity = isListed(this.#access.people ?? [], session) ? identityOf(session) : null;
      this.#identities.set(session, identity);
    }
    return identity;
  }

  #answer(visit: Visit, identity: Identity | null, attempt: Attempt | undefined, next: Handler): Answer {
    const upstreamHeaders = this.#hasUpstream
      ? forUpstream(identity ?? ANONYMOUS, visit.header("cookie"), attempt !== undefined)
      : undefined;
    if (identity || this.#needsNoSignIn(visit)) {
      return mapReply(next(upstreamHeaders ? revised(visit, { upstreamHeaders }) : visit), keepPrivate);
    }
    if (!this.#isOpenPath(visit.path)) return this.#refusal(visit, attempt);
    const refusalAt = (path: string): Response | undefined =>
      this.#isOpenPath(path) ? undefined : this.#refusal(visit, attempt);
    const answer = next(revised(visit, { upstreamHeaders, refusalAt }));
    return this.#access.from ? mapReply(answer, keepPrivate) : answer;
  }

  #refusal(visit: Visit, attempt: Attempt | undefined): Response {
    const { people, passwords } = this.#access;
    if (people && isNavigation(visit)) return toSignIn(this.#parts, this.#site, visit);
    if (attempt?.wait) return errorReply(tooMany("wrong passwords", attempt.wait));
    const reply = errorReply(this.#whyRefused(visit, attempt));
    // A challenge makes a browser ask for a password, which a person who signs in does not have.
    const asks = passwords && !isForged(visit) && !(people && visit.header("sec-fetch-dest"));
    const realm = `realm="${encodeURI(this.#site.host + this.#site.mount)}"`;
    reply.headers.set("www-authenticate", asks ? `Basic ${realm}, charset="UTF-8"` : `Cookie ${realm}`);
    return reply;
  }

  #whyRefused(visit: Visit, attempt: Attempt | undefined): WalnutError {
    const { people, passwords } = this.#access;
    if (isForged(visit))
      return new WalnutError("E_NO_TOKEN", "this site is private, and only its own pages may write to it");
    if (passwords && (attempt || /^basic /i.test(visit.header("authorization") ?? ""))) {
      return new WalnutError("E_BAD_TOKEN", "the user name or the password is wrong");
    }
    const ways = [people && "sign in with a browser", passwords && "send a user name and password"];
    return new WalnutError("E_NO_TOKEN", `this site is private; ${ways.filter(Boolean).join(", or ")}`);
  }
}
