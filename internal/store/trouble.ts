import { codeOf, messageOf, WalnutError } from "../base/errors.ts";

export const REPAIR_OR_RESTORE = 'stop Walnut, and run "walnut db repair", or "walnut restore" with a backup';

export const DAMAGED = "is damaged";
const TROUBLES: [code: RegExp, problem: string, advice: string][] = [
  [/^SQLITE_(CORRUPT|NOTADB)/, DAMAGED, REPAIR_OR_RESTORE],
  [/^(SQLITE_FULL|ENOSPC|EDQUOT)/, "has no room on its disk", "free some space"],
  [/^(SQLITE_IOERR|EIO)/, "is on a disk that is full or failing", "free some space, and check the disk"],
  [
    /^(SQLITE_(READONLY|CANTOPEN)|EROFS|EACCES)/,
    "cannot be written",
    "check its owner, and that its disk is not read-only",
  ],
  [/^SQLITE_BUSY/, "is locked by another program", "end that program"],
];

/** A failure of the database or its disk, and not of a statement. Only its cause names the path. */
export class Trouble extends WalnutError {
  constructor(
    readonly problem: string,
    readonly explanation: string,
    /** The data itself is damaged or gone, so waiting does not help. */
    readonly isLoss = problem === DAMAGED,
  ) {
    super("E_UNAVAILABLE", `the database ${problem}`, { cause: explanation });
  }

  /** With the path and the remedy in its message, which is for the owner's eyes alone. */
  forOwner(): Trouble {
    return Object.assign(new Trouble(this.problem, this.explanation, this.isLoss), { message: this.explanation });
  }
}

/** What an error of SQLite's, or of the file system's, means for the file at `path`. */
export function troubleOf(error: unknown, path: string): Trouble | undefined {
  if (error instanceof Trouble) return error;
  const [, problem, advice] = TROUBLES.find(([code]) => code.test(codeOf(error) ?? "")) ?? [];
  return problem ? new Trouble(problem, `${path} ${problem} (${messageOf(error)}); ${advice}`) : undefined;
}
