import { WalnutError } from "../base/errors.ts";

/** What the service runs, and as whom. */
export interface Service {
  binary: string;
  root: string;
  user: string;
  /** Further arguments of `walnut serve`. */
  flags: readonly string[];
  /** Folders outside the root that it may write to. */
  writable: readonly string[];
}

/** One system's way of keeping a program running. */
export interface ServiceManager {
  file: string;
  /** Where the owner finds the server's log. */
  logHint(service: Pick<Service, "root">): string;
  defaultUser: string;
  describe(service: Service): string;
  /** The `writable` folders in a file that `describe` wrote. */
  writableIn(text: string): string[];
  /** The root of the installed service, if there is one and it runs this executable. */
  rootServedBy(binary: string): string | undefined;
  /** Throws unless services can be run here. */
  check(): void;
  ensureUser(service: Service): void;
  start(): void;
  /** Whether the server has ended since `start`. */
  hasFailed(): boolean;
  /** Whether it is meant to run now, though it may be failing. */
  isStarted(): boolean;
  restart(): void;
  /** Stops it until `restart`, or the next boot. */
  pause(): void;
  stop(): void;
  /** After the file has gone. */
  forget(): void;
}

export function commandLine({ binary, root, flags }: Service): string[] {
  return [binary, "serve", "--root", root, ...flags];
}

function attempt(command: string[]): Bun.SyncSubprocess<"pipe", "pipe"> {
  // sudo and dpkg may leave out the folders of the administrator's tools.
  const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
  if (!Bun.which(command[0] ?? "", { PATH })) throw new WalnutError("E_UNAVAILABLE", `${command[0]} is not installed`);
  return Bun.spawnSync(command, { env: { PATH } });
}

export function succeeds(...command: string[]): boolean {
  return attempt(command).success;
}

/** Runs one of the system's programs, and fails with its own words. */
export function system(...command: string[]): string {
  const { success, stdout, stderr } = attempt(command);
  if (success) return stdout.toString().trim();
  throw new WalnutError("E_UNAVAILABLE", `${command.join(" ")} failed: ${stderr.toString().trim()}`);
}
