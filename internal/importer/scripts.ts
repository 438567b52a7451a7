// What the old server's JavaScript needs, as far as its text shows.
import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join, resolve } from "node:path";
import { listFolder } from "../base/archive/archive.ts";

export interface Script {
  path: string;
  code: string;
}

const SCRIPT = /\.[cm]?[jt]s$/;
const SERVER_PAGE = /\.(?:php\d?|phtml|aspx?|jsp|cgi)$/i;

/** A folder's own files of one kind, without its libraries. */
function filesIn(folder: string, kind: RegExp): string[] {
  return listFolder(folder, { skip: (path) => /(?:^|\/)(?:node_modules|\.git)$/.test(path) })
    .filter(({ name, stats }) => stats.isFile() && kind.test(name))
    .map(({ name }) => join(folder, name));
}

export function scriptsIn(folder: string): Script[] {
  return filesIn(folder, SCRIPT).map((path) => ({ path, code: readFileSync(path, "utf8") }));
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
function isServerCode(code: string): boolean {
  const isServers = (name: string): boolean => /^(?:node:.*|https?|fs|net|express|koa|fastify|socket\.io)$/.test(name);
  const isFactory = /(?:module\.exports\s*=|export default)[\w\s]{0,30}\(?\s*\w*server\b/i.test(code);
  return (
    isFactory ||
    /\(\s*req(?:uest)?\s*(?::[\w\s.]{1,40})?,\s*res(?:ponse)?\b/.test(code) ||
    importsOf(code).some(isServers)
  );
}

/**
 * A file that a server would run, and not send. RosterServer's `filename` option, which only its server.js knows, makes
 * an entry of any script at the top. Deeper ones count only if an entry loads them: browsers' libraries name `fs` too.
 */
export function serverCodeIn(folder: string): string | undefined {
  const scripts = scriptsIn(folder).filter(({ path }) => !path.endsWith(".min.js"));
  const atTop = scripts.filter(({ path }) => dirname(path) === folder);
  const loaded = new Set(atTop.filter(({ code }) => /module\.exports\s*=|export default|\bdefault\s*}/.test(code)));
  for (const { path, code } of loaded) {
    const targets = importsOf(code).flatMap((name) => (name.startsWith(".") ? resolve(dirname(path), name) : []));
    for (const script of scripts) {
      const stem = script.path.replace(SCRIPT, "");
      if (targets.some((target) => target === script.path || [target, join(target, "index")].includes(stem)))
        loaded.add(script);
    }
  }
  return [...atTop, ...loaded].find(({ code }) => isServerCode(code))?.path ?? filesIn(folder, SERVER_PAGE)[0];
}
