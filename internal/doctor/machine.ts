import { statfsSync } from "node:fs";
import { formatTime, MINUTE, SECOND } from "../base/clock.ts";
import { nearestExisting } from "../base/disk/paths.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { ownCommand } from "../base/process/own-binary.ts";
import { formatBytes } from "../base/text.ts";
import type { Options } from "../config/options.ts";
import { type Finding, fail, ok, warn } from "./finding.ts";

const MEGABYTE = 1024 * 1024;
const SET_CLOCK = 'turn on time synchronisation, as with "timedatectl set-ntp true"';

/** `skew` is how far a CA's clock is ahead of ours. */
export function checkClock(problem: string | undefined, skew: number | undefined): Finding {
  const now = formatTime(Date.now());
  if (problem) return fail("clock", problem, SET_CLOCK);
  if (skew === undefined) return ok("clock", `${now}, which is plausible; no CA was there to compare it with`);
  if (Math.abs(skew) < MINUTE) return ok("clock", `${now}, as at the CA`);
  const gap = `${Math.round(Math.abs(skew) / MINUTE)} min ${skew > 0 ? "behind" : "ahead of"} the CA's`;
  return (Math.abs(skew) < 5 * MINUTE ? warn : fail)("clock", `the clock is ${gap}`, SET_CLOCK);
}

function tryPort(option: "http-port" | "https-port", usual: number, options: Options): Finding {
  const port = options[option] ?? usual;
  try {
    Bun.listen({ hostname: options.listen ?? "0.0.0.0", port, exclusive: true, socket: { data() {} } }).stop(true);
    return ok("ports", `port ${port} is free`);
  } catch (error) {
    if (codeOf(error) === "EACCES") {
      return warn("ports", `this user may not use port ${port}`, 'run Walnut with "sudo walnut service install"');
    }
    if (codeOf(error) === "EADDRINUSE") {
      return fail("ports", `port ${port} is in use`, `stop what uses it, or choose another with --${option}`);
    }
    return fail("ports", `cannot listen on port ${port}: ${messageOf(error)}`, "correct --listen");
  }
}

/** `httpPort` is set while Walnut is serving. */
export function checkPorts(options: Options, httpPort: number | undefined, usesCa: boolean): Finding[] {
  if (httpPort === undefined) {
    const https = options.tls === "off" ? [] : [tryPort("https-port", 443, options)];
    return [tryPort("http-port", 80, options), ...https];
  }
  const serving = `Walnut is serving, with HTTP on port ${httpPort}`;
  if (httpPort === 80 || !usesCa || options.dns) return [ok("ports", serving)];
  return [
    warn(
      "ports",
      `${serving}, and a public CA asks on port 80`,
      `make sure that port 80 is forwarded to ${httpPort}, or else that port 443 reaches Walnut's HTTPS`,
    ),
  ];
}

export function checkDisk(root: string): Finding {
  const { bavail, bsize } = statfsSync(nearestExisting(root));
  const free = bavail * bsize;
  const detail = `${formatBytes(free)} free in ${root}`;
  if (free >= 500 * MEGABYTE) return ok("disk", detail);
  return (free < 20 * MEGABYTE ? fail : warn)("disk", detail, "make room: a full disk stops renewals");
}

export async function checkSandbox(): Promise<Finding> {
  const child = Bun.spawn(ownCommand("__confine"), { env: {}, cwd: "/", stderr: "ignore", timeout: 20 * SECOND });
  const said = (await child.stdout.text()).trim();
  if (said === "confined") return ok("sandbox", "the kernel confines packages");
  const next = 'use Linux with seccomp on x64 or arm64, or mark the packages that you trust "trusted: true"';
  return warn("sandbox", `packages cannot be confined, so they do not run: ${said || "the trial crashed"}`, next);
}
