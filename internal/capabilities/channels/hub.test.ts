import { expect, test } from "bun:test";
import { Hub } from "./hub.ts";

test("at the limit, a user displaces a stranger, and then whoever has more than their share", () => {
  const [hub, ended] = [new Hub(), []];
  const scope = ["example.test", "chat@example.test"];
  const listen = (userId, name) =>
    hub.listen({ scope, channels: ["a"], limit: 4, userId, authority() {}, ended: () => ended.push(name) });
  for (const name of ["hog 1", "hog 2", "hog 3"]) listen("hog", name);
  listen(undefined, "stranger");
  for (const userId of ["amy", "amy", "bo"]) listen(userId, userId);
  expect(ended).toEqual(["stranger", "hog 1", "hog 2"]);
  // Taking from someone who has only one more would go back and forth.
  for (const userId of ["hog", "bo", "amy", undefined]) expect(() => listen(userId)).toThrow("limit of 4 listeners");
  expect(hub.count(scope)).toBe(4);
  hub.endAll();
});
