export const CHALLENGE_PATH = "/.well-known/acme-challenge/";

/** The http-01 answers of the orders that are under way, by token. */
export class HttpChallenges {
  readonly #answers = new Map<string, string>();

  async present(token: string, answer: string): Promise<void> {
    this.#answers.set(token, answer);
  }

  async cleanUp(token: string): Promise<void> {
    this.#answers.delete(token);
  }

  async answer(token: string): Promise<string | undefined> {
    return this.#answers.get(token);
  }
}
