import type { Handler } from "../base/http/visit.ts";
import { webAsset, webFile } from "../base/http/web-page.ts";
import { notFoundPage } from "./pages-door.ts";

const POLICY = "content-security-policy";

/** The signing page carries its own policy, so that a saved copy is held by it too. */
async function signingPage(): Promise<Response> {
  const page = webFile("sign/index.html");
  const html = await page.text();
  const [, policy = "default-src 'none'"] = /http-equiv="Content-Security-Policy" content="([^"]+)"/.exec(html) ?? [];
  const headers = new Headers(page.headers);
  headers.set(POLICY, `${policy}; frame-ancestors 'none'`);
  headers.set("content-type", "text/html; charset=utf-8");
  return new Response(html, { headers });
}

/** The page at `cloud.<primary>`. It holds no data: all of that comes from the admin API, for a token. */
export function dashboardPage(apiOrigin: () => string): Handler {
  return ({ request: { method }, path }) => {
    if (method !== "GET" && method !== "HEAD") return notFoundPage();
    if (path === "/sign") return signingPage();
    if (path !== "/") return webAsset(path) ?? notFoundPage();
    const page = webFile("dashboard/index.html");
    const policy = String(page.headers.get(POLICY));
    page.headers.set(POLICY, policy.replace("connect-src 'self'", `connect-src ${apiOrigin()}`));
    return page;
  };
}
