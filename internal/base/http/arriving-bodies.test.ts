import { expect, test } from "bun:test";
import { ArrivingBodies } from "./arriving-bodies.ts";

function limitedTo(limit) {
  const [arriving, dropped] = [new ArrivingBodies(limit), []];
  function send(client, name, size) {
    const body = { client, drop: () => dropped.push(name) };
    arriving.hold(body, size);
    return body;
  }
  return { arriving, dropped, send };
}

test("the client that holds the most loses its oldest bodies, and a slower one loses none", () => {
  const { dropped, send } = limitedTo(100);
  send("slow", "photo", 30);
  for (const name of "abcde") send("greedy", name, 20);
  expect(dropped).toEqual(["a", "b"]);
  send("new", "letter", 15);
  expect(dropped).toEqual(["a", "b", "c"]);
});

test("a body counts once as it grows, and not after its end", () => {
  const { arriving, dropped, send } = limitedTo(100);
  const first = send("one", "first", 60);
  arriving.hold(first, 100);
  arriving.release(first);
  arriving.release(first);
  send("one", "second", 100);
  expect(dropped).toEqual([]);
  send("one", "third", 1);
  expect(dropped).toEqual(["second"]);
});
