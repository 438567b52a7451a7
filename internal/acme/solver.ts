import type { ChallengeType } from "../store/acme.ts";

export type { ChallengeType };

export interface Task {
  /** With `*.` for a wildcard. */
  name: string;
  token: string;
  answer: string;
  signal: AbortSignal;
  /** Tells the owner what the order is waiting for. `onOwner` is true if only they can end the wait. */
  report(detail: string, onOwner?: boolean): void;
}

/** One way of proving control of a name. */
export interface Solver {
  type: ChallengeType;
  /** Publishes the answer, runs `validate`, and takes the answer down whatever happens. */
  solve(task: Task, validate: () => Promise<void>): Promise<void>;
}
