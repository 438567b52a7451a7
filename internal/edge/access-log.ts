import { write } from "node:fs";
import { isatty } from "node:tty";
import { codeOf } from "../base/errors.ts";
import type { Observer } from "../base/http/visit.ts";
import { log, printable } from "../base/log.ts";

const STDOUT = 1;
const FLUSH_AFTER = 100;
const MAX_BACKLOG = 4 * 1024 * 1024;
const MAX_PATH = 1000;
const JWT = /eyJ[\w-]{5,}(?:\.[\w-]*){1,4}/g;

interface Line {
  /** As in ISO 8601. */
  time: string;
  ip: string;
  method: string;
  host: string;
  path: string;
  status: number;
  ms: number;
}

// Only the path can hold a character that JSON escapes.
function asJson({ time, ip, method, host, path, status, ms }: Line): string {
  return `{"time":"${time}","ip":"${ip}","method":"${method}","host":"${host}","path":${JSON.stringify(path)},"status":${status},"ms":${ms}}\n`;
}

function forTerminal({ time, ip, method, host, path, status, ms }: Line): string {
  const colour = status >= 500 ? 31 : status >= 400 ? 33 : 32;
  const code = process.env.NO_COLOR ? status : `\x1b[${colour}m${status}\x1b[0m`;
  return `${time.slice(11, 19)} ${code}   ${method} ${host}${printable(path)}  ${ms} ms  ${ip}\n`;
}

/** One line a request on standard output, written in batches. It takes no query and no header, so no credential. */
export class AccessLog {
  readonly #format = isatty(STDOUT) ? forTerminal : asJson;
  // One fills while the other is written. Their pages take memory only once they have been used.
  #filling = Buffer.allocUnsafeSlow(MAX_BACKLOG);
  #spare = Buffer.allocUnsafeSlow(MAX_BACKLOG);
  #size = 0;
  #dropped = 0;
  #timer: Timer | undefined;
  #writing: Promise<void> | undefined;
  #now = 0;
  #time = "";

  readonly observe: Observer = ({ method, host, path, clientIp }, reply, milliseconds) => {
    const now = Date.now();
    if (now !== this.#now) this.#time = new Date(now).toISOString();
    this.#now = now;
    const shown = path.slice(0, MAX_PATH);
    const line = this.#format({
      time: this.#time,
      ip: clientIp,
      method,
      host,
      path: shown.includes("eyJ") ? shown.replace(JWT, "[token]") : shown,
      status: reply.status,
      ms: Math.round(milliseconds * 10) / 10,
    });
    // A reader that has stalled must cost neither requests nor memory. A character is three bytes at most.
    if (this.#size + 3 * line.length > MAX_BACKLOG) return void this.#dropped++;
    this.#size += this.#filling.write(line, this.#size);
    this.#timer ??= setTimeout(() => void this.flush(), FLUSH_AFTER);
  };

  async flush(): Promise<void> {
    while (this.#writing) await this.#writing;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const batch = this.#filling.subarray(0, this.#size);
    [this.#filling, this.#spare] = [this.#spare, this.#filling];
    this.#size = 0;
    if (this.#dropped > 0) log.warn(`the access log lost ${this.#dropped} lines, because its reader is too slow`);
    this.#dropped = 0;
    this.#writing = writeAll(batch);
    await this.#writing;
    this.#writing = undefined;
  }
}

/** On the thread pool. A full disk or a closed pipe loses the batch, and stops nothing. */
async function writeAll(batch: Uint8Array): Promise<void> {
  for (let at = 0; at < batch.length; ) {
    const result = await new Promise<Error | number>((done) =>
      write(STDOUT, batch, at, batch.length - at, null, (error, count) => done(error ?? count)),
    );
    if (typeof result === "number") at += result;
    else if (codeOf(result) === "EAGAIN") await Bun.sleep(10);
    else return;
  }
}
