// What a visitor's browser is shown in place of Walnut's own JSON or line of text.
import { ownRefusals } from "../base/http/error-reply.ts";

const PAGES: Record<number, [title: string, advice: string] | undefined> = {
  401: ["This site is private", "You are not signed in. Open its front page to sign in."],
  403: ["You may not open this page", "It is closed to you, or to the network that you are on."],
  404: ["Page not found", "There is nothing at this address. Check it for a typing mistake."],
  413: ["That is too large", "This site does not take an upload of that size."],
  429: ["Too many requests", "This site has had too many from your network. Try again in a moment."],
  502: ["This site is not answering", "The fault is at the site, not with you. Try again in a moment."],
  503: ["This site is unavailable", "It cannot be served just now. Try again in a moment."],
  504: ["This site took too long", "It did not answer in time. Try again in a moment."],
};

const STYLE =
  "body{font:1.125rem/1.5 system-ui,sans-serif;max-width:32rem;margin:20vh auto 0;padding:0 1.5rem}" +
  "h1{font-size:1.75rem;line-height:1.2}small{opacity:.75}";

/** Whether a browser will show the reply as a page. */
export function wantsPage({ headers }: Request): boolean {
  const destination = headers.get("sec-fetch-dest");
  if (destination !== null) return ["document", "iframe", "frame"].includes(destination);
  // Over plain HTTP a browser does not say. Java's default names HTML too, and shows by its "q=.2".
  const accept = headers.get("accept") ?? "";
  return accept.includes("text/html") && !/json|q=\.2/.test(accept);
}

/** Nothing of the request or the error is in it but the log id, which is Walnut's own hex. */
function builtInPage(status: number, message: string): string | undefined {
  const [title, advice] = PAGES[status] ?? [];
  if (!title) return undefined;
  const id = /\(log id ([0-9a-f]+)\)$/.exec(message)?.[1];
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${title}</title>
<style>${STYLE}</style>
<main>
<h1>${title}</h1>
<p>${advice}</p>
<p><small>Error ${status}${id ? `, log id ${id}` : ""}</small></p>
</main>
`;
}

/** The same status and headers, with a page for a body. */
export function asPage({ status, headers }: Response, html: string): Response {
  const page = new Response(html, { status, headers });
  page.headers.set("content-type", "text/html; charset=utf-8");
  page.headers.set("cache-control", "no-store");
  return page;
}

/** Keeps the status and the headers. A reply of the site's own, such as its 404.html, is left alone. */
export function withErrorPage(request: Request, reply: Response): Response {
  const { status, headers } = reply;
  const message = ownRefusals.get(reply);
  const page = message !== undefined && builtInPage(status, message);
  if (!page) return reply;
  if (!headers.get("vary")?.includes("Sec-Fetch-Dest")) headers.append("vary", "Accept, Sec-Fetch-Dest");
  if (!wantsPage(request)) return reply;
  const shown = asPage(reply, page);
  if (!headers.has("content-security-policy")) {
    const digest = Bun.CryptoHasher.hash("sha256", STYLE, "base64");
    shown.headers.set("content-security-policy", `default-src 'none'; style-src 'sha256-${digest}'`);
  }
  return shown;
}
