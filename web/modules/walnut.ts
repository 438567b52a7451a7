// Served at https://cloud.<primary>/walnut.js. docs/sign-in.md is its manual.
import { keepListening, type Listening, type ListenOptions } from "./walnut/listen.ts";
import { CLOUD, claimsOf, postForm, read, sessionIn, WalnutError } from "./walnut/server.ts";
import { leaveForSignIn, returnFromSignIn } from "./walnut/sign-in-page.ts";
import { type Session, StoredSession } from "./walnut/stored-session.ts";

export { WalnutError };

// A hidden tab's timers run once a minute, and the cookie must be renewed before it lapses.
const RENEW_AHEAD = 150_000;
const COOKIE_CHECK = 30_000;

export interface Options {
  /** The site's name, if it is not this page's host: `example.com#docs`. */
  site?: string;
  /** Keep the assets cookie set, so that `<img>` and links to /assets/ work. */
  assets?: boolean;
}

export interface User {
  sub: string;
  email: string;
}

type Init = RequestInit & { json?: unknown };

function send(url: string, { json, ...init }: Init, session?: Session): Promise<Response> {
  const headers = new Headers(init.headers);
  if (session) headers.set("authorization", `Bearer ${session.accessToken}`);
  if (json === undefined) return fetch(url, { ...init, headers });
  headers.set("content-type", "application/json");
  return fetch(url, { method: "POST", ...init, headers, body: JSON.stringify(json) });
}

async function refusesToken(reply: Response): Promise<boolean> {
  return (
    reply.status === 401 && (await read(reply.clone()).catch((error: WalnutError) => error.code)) === "E_BAD_TOKEN"
  );
}

/** Dispatches `change` when `user` does, whichever tab caused it. */
class Walnut extends EventTarget {
  user: User | null = null;
  /** Why the return from the sign-in page failed, if it did. */
  error: unknown;
  readonly #site: string;
  readonly #assets: boolean;
  readonly #session: StoredSession;
  #tokenInCookie: string | undefined;

  private constructor({ site = location.hostname, assets = false }: Options) {
    super();
    this.#site = site.replaceAll("/", "#");
    this.#assets = assets;
    this.#session = new StoredSession(this.#site, () => this.#noticeUser());
  }

  static async connect(options: Options = {}): Promise<Walnut> {
    const walnut = new Walnut(options);
    const arrived = await returnFromSignIn(walnut.#site).catch((error: unknown) => {
      walnut.error = error;
    });
    await walnut.#session.update((stored) => arrived ?? stored);
    if (options.assets) {
      const keepCookie = (): Promise<void> => walnut.#keepCookie();
      setInterval(keepCookie, COOKIE_CHECK);
      document.addEventListener("visibilitychange", keepCookie);
      await keepCookie();
    }
    return walnut;
  }

  /** Goes to the sign-in page, which comes back to this one. */
  signIn(): Promise<void> {
    return leaveForSignIn(this.#site);
  }

  /** With `signInWithCode`, for a form of your own. */
  async sendCode(email: string): Promise<void> {
    await read(await send(this.url("/api/issuer/public/code"), { json: { email } }));
  }

  async signInWithCode(email: string, code: string): Promise<void> {
    const session = await sessionIn(await send(this.url("/api/issuer/public/token"), { json: { email, code } }));
    await this.#setCookie(session);
    await this.#session.update(() => session);
  }

  /** Ends the session on the server, and the single sign-on that it came from. Even if that fails, this browser has forgotten it. */
  async signOut(): Promise<void> {
    let ending: Promise<unknown> | undefined;
    await this.#session.update((stored) => {
      if (stored)
        ending = Promise.all([
          postForm("revoke", { token: stored.refreshToken, everywhere: "true" }).then(read),
          this.#setCookie(),
        ]);
      return undefined;
    });
    await ending;
  }

  /** The URL of a path that starts with /api/ or /assets/. */
  url(path: string): string {
    const door = /^\/(api|assets)\//.exec(path)?.[1];
    if (!door) throw new WalnutError("E_USAGE", "the path must start with /api/ or /assets/");
    return this.#doorUrl(door) + path;
  }

  /** Like `fetch`, with the token, which it renews as needed. `json` is a body to send as JSON. */
  async fetch(path: string, init: Init = {}): Promise<Response> {
    const url = this.url(path);
    const session = await this.#freshSession();
    const reply = await send(url, init, session);
    if (!session || !(await refusesToken(reply))) return reply;
    const renewed = await this.#renew(session);
    // A stream cannot be sent twice.
    return renewed && !(init.body instanceof ReadableStream) ? send(url, init, renewed) : reply;
  }

  /** Like `walnut.fetch`, but gives the reply's JSON, and throws a WalnutError unless the status is 2xx. */
  async json<Value>(path: string, init?: Init): Promise<Value> {
    return read(await this.fetch(path, init));
  }

  /** Hands each value of an event stream to `onValue`, through outages and renewals. Returns the function that stops it. */
  listen<Value>(path: string, onValue: Listening<Value>["onValue"], options?: ListenOptions): () => void {
    // A wrong path is the page's mistake, which no retry mends.
    this.url(path);
    const listening = { ...options, onValue, connect: (signal: AbortSignal) => this.fetch(path, { signal }) };
    let current: AbortController | undefined;
    // Another person may hear other channels, or be let in where the last was refused.
    const restart = (): void => {
      current?.abort();
      current = new AbortController();
      void keepListening(listening, current.signal);
    };
    this.addEventListener("change", restart);
    restart();
    return () => {
      this.removeEventListener("change", restart);
      current?.abort();
    };
  }

  #doorUrl(door: string): string {
    const { protocol, port } = new URL(CLOUD);
    const [name = "", ...mount] = this.#site.split("#");
    // Only `walnut dev` uses http, and there every name ends in .localhost.
    const host = protocol === "http:" && !`.${name}`.endsWith(".localhost") ? `${name}.localhost` : name;
    return [`${protocol}//${door}.${host}${port && `:${port}`}`, ...mount].join("/");
  }

  #noticeUser(): void {
    const claims = this.#session.current && claimsOf(this.#session.current);
    if (claims?.sub === this.user?.sub) return;
    this.user = claims ? { sub: claims.sub, email: claims.email } : null;
    this.dispatchEvent(new Event("change"));
  }

  async #freshSession(): Promise<Session | undefined> {
    const session = this.#session.current;
    if (!session || session.expiresAt - Date.now() >= RENEW_AHEAD) return session;
    // A token that cannot be renewed just now still works until it expires.
    return this.#renew(session).catch((error) => (session.expiresAt > Date.now() ? session : Promise.reject(error)));
  }

  async #renew(worn: Session): Promise<Session | undefined> {
    await this.#session.update(async (stored) => {
      // Another call or another tab got here first.
      if (stored?.refreshToken !== worn.refreshToken) return stored;
      const grant = { grant_type: "refresh_token", client_id: this.#site, refresh_token: worn.refreshToken };
      return sessionIn(await postForm("token", grant)).catch((error: unknown) => {
        // Only the server's word signs a person out. An outage does not.
        if (error instanceof WalnutError && error.code === "invalid_grant") return undefined;
        throw error;
      });
    });
    await this.#setCookie(this.#session.current);
    return this.#session.current;
  }

  async #keepCookie(): Promise<void> {
    const session = await this.#freshSession().catch(() => undefined);
    if (session) await this.#setCookie(session);
  }

  /** Clears it if there is no session. Never rejects: the next check tries again. */
  async #setCookie(session?: Session): Promise<void> {
    if (!this.#assets || (session && session.accessToken === this.#tokenInCookie)) return;
    const init: Init = { method: session ? "POST" : "DELETE", credentials: "include" };
    const reply = await send(`${this.#doorUrl("assets")}/session`, init, session).catch(() => undefined);
    if (reply?.ok) this.#tokenInCookie = session?.accessToken;
  }
}

export const connect = Walnut.connect;
