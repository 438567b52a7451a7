// The service can write only to its root, and to the folders that were opened for it.
import { userInfo } from "node:os";
import { codeOf, reasonOf, WalnutError } from "../errors.ts";

function shellWord(text: string): string {
  return /^[\w%/.,:=@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** An install sets the user and the flags anew, so the command repeats this server's. */
function commandThatOpens(folder: string, serveFlags: string[]): string {
  const { username } = userInfo();
  const user = ["walnut", "unknown"].includes(username) ? [] : ["--user", username];
  return ["sudo walnut service install", ...["--writable", folder, ...user, ...serveFlags].map(shellWord)].join(" ");
}

/** Says why Walnut cannot write to a folder that an option names, and what to do about it. */
export function cannotWriteTo(
  folder: string,
  error: unknown,
  { env, argv }: Pick<NodeJS.Process, "env" | "argv"> = process,
): WalnutError {
  const code = codeOf(error);
  // systemd sets the variable for what it runs.
  if (code === "EROFS" && env.INVOCATION_ID && argv[2] === "serve") {
    const command = commandThatOpens(folder, argv.slice(3));
    return new WalnutError("E_FORBIDDEN", `the service may not write to ${folder}; run: ${command}`);
  }
  const advice =
    code === "EACCES" ? `; give it to Walnut's user: sudo chown ${process.getuid?.()} ${shellWord(folder)}` : "";
  return new WalnutError("E_UNAVAILABLE", `cannot write to ${folder}: ${reasonOf(error)}${advice}`);
}
