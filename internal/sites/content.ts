import { accessSync, constants, existsSync, realpathSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { codeOf, reasonOf, WalnutError } from "../base/errors.ts";
import { withoutBrackets } from "../base/net/hostname.ts";
import type { Layout } from "../config/layout.ts";
import { isFolderPath } from "./hosting-schema.ts";
import { basePathOf, type UpstreamTrust, webUrlOf } from "./proxy-schema.ts";
import type { SiteSettings } from "./site.ts";

export interface TcpUpstream {
  scheme: "http" | "https" | "h2c";
  hostname: string;
  port: number;
  /** With the CA's path resolved. */
  trust?: UpstreamTrust;
}

export type Upstream = TcpUpstream | { unix: string };

/** What the pages door serves. */
export type Content =
  | { kind: "folder"; path: string }
  /** With a `base`, that takes the place of the site's mount in the path. */
  | { kind: "proxy"; upstreams: Upstream[]; base?: string }
  | { kind: "app"; path: string }
  | { kind: "redirect"; url: URL }
  | { kind: "nothing" };

/** Whether its requests are forwarded to another program. */
export function hasUpstream({ content }: { content: Content }): boolean {
  return content.kind === "proxy" || content.kind === "app";
}

export const APP_FILES = ["index.js", "index.mjs", "index.cjs", "index.ts"];

export function appEntryIn(folder: string): string | undefined {
  return APP_FILES.find((name) => existsSync(join(folder, name)));
}

/** Serving a folder of server code as files would publish its source. */
export function appFileIn(folder: string): string | undefined {
  return existsSync(join(folder, "index.html")) ? undefined : appEntryIn(folder);
}

function realFolder(path: string): string {
  return join(existsSync(path) ? realpathSync(path) : path, sep);
}

// Asked for each of thousands of sites.
const privateFolders = new WeakMap<Layout, string[]>();

/** Serving such a folder, or a link to it, would publish the database and the site files. */
export function holdsWalnutsOwn(folder: string, layout: Layout): boolean {
  const own = privateFolders.get(layout) ?? [layout.sites, layout.run, layout.lastGood].map(realFolder);
  privateFolders.set(layout, own);
  const served = realFolder(folder);
  return own.some((path) => path.startsWith(served));
}

/** A key of `cert-exports` that is written already, and that serving this would publish. */
export function exportedKeyIn(content: Content, exportFolders: readonly string[]): string | undefined {
  if (content.kind !== "folder") return undefined;
  const within = exportFolders.filter((folder) => realFolder(folder).startsWith(realFolder(content.path)));
  return within.map((folder) => join(folder, "privkey.pem")).find((key) => existsSync(key));
}

function upstreamAt(address: string, given: UpstreamTrust | undefined, layout: Layout): Upstream {
  if (/^unix:/i.test(address)) return { unix: resolve(layout.sites, address.slice(5)) };
  const { protocol, hostname, port } = webUrlOf(address);
  const place = { hostname: withoutBrackets(hostname), port: Number(port) || (protocol === "https:" ? 443 : 80) };
  if (protocol !== "https:") return { scheme: address.startsWith("h2c") ? "h2c" : "http", ...place };
  return { scheme: "https", ...place, trust: given?.ca ? { ...given, ca: resolve(layout.sites, given.ca) } : given };
}

/** `folder` is the site's own folder in sites/, if it has one. */
export function contentOf(settings: SiteSettings, folder: string | undefined, layout: Layout): Content {
  const { pages, proxy, app, redirect } = settings;
  if (pages) return { kind: "folder", path: resolve(isFolderPath(pages) ? layout.sites : layout.pages, pages) };
  if (proxy) {
    const upstreams = proxy.map((address) => upstreamAt(address, settings["proxy-tls"], layout));
    return { kind: "proxy", upstreams, base: basePathOf(proxy[0] ?? "") };
  }
  if (app) return { kind: "app", path: resolve(layout.sites, app) };
  if (redirect) return { kind: "redirect", url: new URL(redirect) };
  if (!folder) return { kind: "nothing" };
  const path = join(layout.sites, folder);
  const appFile = appFileIn(path);
  if (!appFile) return { kind: "folder", path };
  throw new WalnutError(
    "E_INVALID",
    `sites/${folder} has ${appFile} but no index.html, so it is not served; add an index.html, ` +
      `or run it as an app with "app: ./${folder}" in sites/${folder}.yml`,
  );
}

export const FIX_ACCESS = "let Walnut's user read it, and enter each folder above it";

/** What is wrong with the folder or the entry file that a valid site names. */
export function contentFault(content: Content): { cause: string; next: string } | undefined {
  if (!("path" in content)) return undefined;
  const { kind, path } = content;
  try {
    // The dot makes it fail for a file.
    accessSync(`${path}/.`, constants.X_OK);
  } catch (error) {
    if (codeOf(error) !== "ENOENT" && codeOf(error) !== "ENOTDIR") {
      return { cause: `cannot read the folder ${path}: ${reasonOf(error)}`, next: FIX_ACCESS };
    }
    return {
      cause: `there is no folder ${path}`,
      next: `put it there, or correct "${kind === "app" ? kind : "pages"}"`,
    };
  }
  if (kind !== "app" || appEntryIn(path)) return undefined;
  return { cause: `${path} has none of ${APP_FILES.join(", ")}`, next: 'add one, or correct "app"' };
}

export function missingContent({ source, content }: { source: string; content: Content }): string | undefined {
  const fault = contentFault(content);
  return fault && `${source}: ${fault.cause}; ${fault.next}`;
}
