// What the old server's JavaScript needs, as far as its text shows.
import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { listFolder } from "../base/archive/archive.ts";

export interface Script {
  path: string;
  code: string;
}

/** A folder's own scripts, without its libraries. */
export function scriptsIn(folder: string): Script[] {
  return listFolder(folder, { skip: (path) => /(?:^|\/)(?:node_modules|\.git)$/.test(path) })
    .filter(({ name, stats }) => stats.isFile() && /\.[cm]?[jt]s$/.test(name))
    .map(({ name }) => ({ path: join(folder, name), code: readFileSync(join(folder, name), "utf8") }));
}

export function importsOf(code: string): string[] {
  const found = code.matchAll(/\b(?:require\s*\(|import\s*\(?|from)\s*["']([\w@./:-]+)["']/g);
  return [...new Set([...found].map(([, name = ""]) => name))];
}

/** The npm packages that the code names. */
export function librariesOf(code: string): string[] {
  const names = importsOf(code).filter((name) => /^[\w@]/.test(name) && !isBuiltin(name));
  return [...new Set(names.map((name) => name.split("/", name.startsWith("@") ? 2 : 1).join("/")))];
}

/** Whether it takes requests, or loads what only a server has. */
export function isServerCode(code: string): boolean {
  const isServers = (name: string): boolean => /^(?:node:.*|https?|fs|net|express|koa|fastify|socket\.io)$/.test(name);
  const isFactory = /(?:module\.exports\s*=|export default)[\w\s]{0,30}\(?\s*\w*server\b/i.test(code);
  return isFactory || /\(\s*req(?:uest)?\s*,\s*res(?:ponse)?\b/.test(code) || importsOf(code).some(isServers);
}
