import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { getCACertificates } from "node:tls";
import { listFolder } from "../../base/archive/archive.ts";
import { SECOND } from "../../base/clock.ts";
import { tryRead, WalnutError } from "../../base/errors.ts";
import { formatBytes } from "../../base/text.ts";
import { DOWNLOAD_TIMEOUT } from "./download.ts";
import { type GitPlace, shownUrl } from "./source.ts";

const REF = /^\w[\w./+-]*$/;
const INHERITED = /^(?:PATH|HOME|SSH_AUTH_SOCK|GIT_SSH_COMMAND|(?:https?|all|no)_proxy)$/i;

interface Rules {
  bytes: number;
  /** Whether git must trust more roots than the system's. */
  extraRoots: boolean;
}

function environment(folder: string, url: string, { extraRoots }: Rules): Record<string, string | undefined> {
  const roots = join(folder, "roots.pem");
  if (extraRoots) writeFileSync(roots, getCACertificates("default").join("\n"));
  return {
    GIT_SSH_COMMAND: "ssh -o BatchMode=yes",
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name))),
    ...(extraRoots && { GIT_SSL_CAINFO: roots }),
    LC_ALL: "C",
    GIT_DIR: folder,
    GIT_TERMINAL_PROMPT: "0",
    GIT_ALLOW_PROTOCOL: /^https:/i.test(url) ? "https" : "https:http:ssh:git:file",
    // The URL may hold a token, and anyone on the machine can read a process's arguments.
    GIT_CONFIG_COUNT: "1",
    GIT_CONFIG_KEY_0: "remote.origin.url",
    GIT_CONFIG_VALUE_0: url,
  };
}

function sizeOf(folder: string): number {
  // git removes folders as it works; the next look will count.
  return tryRead(() => listFolder(folder).reduce((sum, { stats }) => sum + stats.size, 0)) ?? 0;
}

/** Writes one commit as a tar at `path`, and returns its hash. Nothing is checked out, so no hook or filter runs. */
export async function archiveFromGit({ url, ref = "HEAD" }: GitPlace, path: string, rules: Rules): Promise<string> {
  const failure = (cause: string): WalnutError =>
    new WalnutError("E_UPSTREAM", `cannot get ${shownUrl(url)}: ${cause}`);
  if (!Bun.which("git")) throw failure("git is not installed");
  if (!REF.test(ref)) throw failure("what follows # must be a branch, a tag or a commit");
  const folder = `${path}.git`;
  mkdirSync(folder);
  const env = environment(folder, url, rules);
  const deadline = performance.now() + DOWNLOAD_TIMEOUT;

  async function git(...args: string[]): Promise<string> {
    // In a group of its own, so that its helpers end with it.
    const child = Bun.spawn(["git", ...args], { env, cwd: folder, stdin: "ignore", stderr: "pipe", detached: true });
    let excess: string | undefined;
    const watch = setInterval(() => {
      if (performance.now() > deadline) excess = "it takes too long";
      if (sizeOf(folder) + Bun.file(path).size > 2 * rules.bytes)
        excess = `it is larger than the limit of ${formatBytes(rules.bytes)}`;
      if (excess && child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGKILL");
    }, SECOND);
    const [output, complaint, status] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
    clearInterval(watch);
    if (status === 0) return output.trim();
    throw failure(
      excess ??
        complaint
          .trim()
          .replace(/\w+:\/\/[^\s']+/g, shownUrl)
          .replace(/\s+/g, " ")
          .slice(0, 500),
    );
  }

  await git("init", "--quiet", "--bare", "--template=");
  const fetch = ["fetch", "--quiet", "--no-tags", "--no-recurse-submodules", "--no-auto-gc"];
  await git(...fetch, "--depth=1", "origin", ref).catch((error: Error) => {
    // A repository on a static host can only be fetched whole.
    if (error.message.includes("does not support shallow")) return git(...fetch, "origin", ref);
    throw error;
  });
  await git("archive", "--format=tar", `--output=${path}`, "FETCH_HEAD");
  return git("rev-parse", "FETCH_HEAD^{commit}");
}
