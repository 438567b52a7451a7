import type { Handler } from "../base/http/visit.ts";
import { webAsset, webFile } from "../base/http/web-page.ts";
import { notFoundPage } from "./pages-door.ts";

const POLICY = "content-security-policy";

/** The page at `cloud.<primary>`. It holds no data: all of that comes from the admin API, for a token. */
export function dashboardPage(apiOrigin: () => string): Handler {
  return ({ request: { method }, path }) => {
    if (method !== "GET" && method !== "HEAD") return notFoundPage();
    if (path !== "/") return webAsset(path) ?? notFoundPage();
    const page = webFile("dashboard/index.html");
    const policy = String(page.headers.get(POLICY));
    page.headers.set(POLICY, policy.replace("connect-src 'self'", `connect-src ${apiOrigin()}`));
    return page;
  };
}
