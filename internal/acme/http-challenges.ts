import type { StoredChallenge } from "../store/acme.ts";
import type { Store } from "../store/store.ts";
import type { Solver, Task } from "./solver.ts";

export const CHALLENGE_PATH = "/.well-known/acme-challenge/";

/** The http-01 answers of the orders that are under way. */
export class HttpChallenges implements Solver {
  readonly type = "http-01";
  readonly #store: Store["acmeChallenges"];

  constructor(store: Store["acmeChallenges"]) {
    this.#store = store;
  }

  async solve<Result>(task: Pick<Task, "name" | "token" | "answer">, validate: () => Promise<Result>): Promise<Result> {
    const challenge: StoredChallenge = { type: this.type, place: task.token, value: task.answer, name: task.name };
    await this.#store.add(challenge);
    try {
      return await validate();
    } finally {
      await this.#store.remove(challenge);
    }
  }

  async answer(token: string): Promise<string | undefined> {
    return /^[\w-]{1,256}$/.test(token) ? this.#store.answer(token) : undefined;
  }
}
