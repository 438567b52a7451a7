// The sign-in page at `cloud.`, and the calls that it makes. The page holds no state but its own query, which each
// call carries and which is checked again, since the site's file may have changed.
import { WalnutError } from "../base/errors.ts";
import type { Visit } from "../base/http/visit.ts";
import { webFile } from "../base/http/web-page.ts";
import { isChosen, isListed, type PeopleRules } from "../sites/sign-in-schema.ts";
import type { Site } from "../sites/site.ts";
import type { CloudSession } from "../store/cloud-sessions.ts";
import type { Store } from "../store/store.ts";
import { type CloudSessions, type Proof, requireSameOrigin } from "./cloud-sessions.ts";
import type { Realm } from "./emailed-codes.ts";
import { type Issuer, privateJson } from "./issuer.ts";
import { type ProofParts, proofSteps, type Steps, waysInto } from "./proofs.ts";

export interface PageParts extends Issuer, ProofParts {
  cloudSessions: CloudSessions;
  store: ProofParts["store"] & Pick<Store, "cloudSessions">;
}

/** Where a person is going: through a site's gate, or to an OpenID client. */
export interface Destination {
  site: Site;
  admits: PeopleRules;
  /** Whether it asks that the person be shown nothing. */
  isUnseen?: boolean;
  /** Whether it wants this person to prove again who they are. */
  wantsFreshProof?(session: CloudSession): boolean;
  /** Whether it wants the page shown, though this person could enter. */
  wantsClick?(session: CloudSession): Promise<boolean>;
  /** The URL that takes this person there. */
  entryUrl(session: CloudSession): Promise<string>;
}

export function seeOther(location: string): Response {
  return new Response(null, { status: 303, headers: { location, "cache-control": "no-store" } });
}

export function signInPage(): Response {
  return webFile("login/index.html");
}

function standingOf(session: CloudSession, destination: Destination): "admitted" | "refused" | "unproven" {
  const { site, admits, wantsFreshProof } = destination;
  if ((session.onlySite ?? site.name) !== site.name || wantsFreshProof?.(session)) return "unproven";
  return isListed(admits, session) ? "admitted" : "refused";
}

async function enter({ store }: PageParts, session: CloudSession, destination: Destination): Promise<string> {
  await store.cloudSessions.noteUse(session.id);
  return destination.entryUrl(session);
}

/**
 * Whether the person's own click or typing led here, and not a page's script, frame or prefetch. Browsers keep these
 * headers through redirects, and no page can set them. A request with none of them is not from a current browser.
 */
function isByHand(visit: Visit): boolean {
  const destination = visit.header("sec-fetch-dest");
  if (visit.header("sec-purpose") || (destination ?? "document") !== "document") return false;
  // Safari sends no Sec-Fetch-User.
  return visit.header("sec-fetch-user") === "?1" || (visit.header("sec-fetch-site") ?? "none") === "none";
}

/**
 * The URL that lets this browser in with no step. A site that the person has never used needs a click:
 * if its `people` lists them, the one that opened it will do.
 */
export async function silentEntry(
  parts: PageParts,
  visit: Visit,
  destination: Destination,
): Promise<string | undefined> {
  const session = await parts.cloudSessions.of(visit);
  if (!session || standingOf(session, destination) !== "admitted") return undefined;
  if (await destination.wantsClick?.(session)) return undefined;
  const { name, settings } = destination.site;
  const hasClicked = !destination.isUnseen && isChosen(settings, session) && isByHand(visit);
  const mayLearn = hasClicked || (await parts.store.users.subjectAt(session.email, name));
  return mayLearn ? enter(parts, session, destination) : undefined;
}

/** The last step of every way to sign in: starts the session, and tells the page where to go. */
async function finishWith(parts: PageParts, visit: Visit, destination: Destination, proof: Proof): Promise<Response> {
  const { session, cookie } = await parts.cloudSessions.start(visit, proof);
  const isAdmitted = isListed(destination.admits, session);
  const reply = privateJson(isAdmitted ? { location: await enter(parts, session, destination) } : {});
  reply.headers.set("set-cookie", cookie);
  return reply;
}

/** Not the site's own audience: its pages may see the codes of that one, and these open every site. */
function realmAt({ realmOf }: PageParts, { site, admits }: Destination): Realm {
  return { ...realmOf(site, admits), audience: `cloud ${site.name}` };
}

function stepsTo(parts: PageParts, visit: Visit, destination: Destination): Steps {
  const { name, settings } = destination.site;
  const realm = realmAt(parts, destination);
  return {
    ...proofSteps(parts, visit, realm, (proof) =>
      // Whoever runs a site's own mail account can read its codes.
      finishWith(
        parts,
        visit,
        destination,
        proof.method === "code" && settings.mail ? { ...proof, onlySite: name } : proof,
      ),
    ),

    async who() {
      const [session, ways] = [await parts.cloudSessions.of(visit), await waysInto(parts, realm)];
      return privateJson({
        ways,
        ...(session && { email: session.email, standing: standingOf(session, destination) }),
      });
    },

    async continue() {
      const session = await parts.cloudSessions.of(visit);
      const isAdmitted = session && standingOf(session, destination) === "admitted";
      return privateJson(isAdmitted ? { location: await enter(parts, session, destination) } : {});
    },
  };
}

function requirePost(visit: Visit): void {
  if (visit.request.method !== "POST") {
    throw new WalnutError("E_METHOD_NOT_ALLOWED", "use POST", { headers: { allow: "POST" } });
  }
  requireSameOrigin(visit);
}

/** `POST <a page's path>/<step>`. */
export async function takeStep(visit: Visit, offered: () => Steps | Promise<Steps>): Promise<Response> {
  requirePost(visit);
  const [name, steps] = [visit.path.slice(visit.path.lastIndexOf("/") + 1), await offered()];
  const step = Object.hasOwn(steps, name) && steps[name];
  if (!step) throw new WalnutError("E_NOT_FOUND", "the page has no such step");
  return step();
}

/** A step of the sign-in page, which carries the page's query. */
export function serveStep(
  parts: PageParts,
  visit: Visit,
  destination: () => Destination | Promise<Destination>,
): Promise<Response> {
  return takeStep(visit, async () => stepsTo(parts, visit, await destination()));
}

/** `/sign-out` is a page with a button, so that no link or image can sign a person out. */
export async function serveSignOut({ cloudSessions }: PageParts, visit: Visit): Promise<Response> {
  if (["GET", "HEAD"].includes(visit.request.method)) return signInPage();
  requirePost(visit);
  const reply = privateJson({});
  reply.headers.set("set-cookie", await cloudSessions.signOut(visit));
  return reply;
}
