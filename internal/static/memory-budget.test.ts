import { expect, test } from "bun:test";
import { MemoryBudget } from "./memory-budget.ts";

test("a crawl through many files stays within the budget, and does not push out a hot one", () => {
  const budget = new MemoryBudget(100);
  const kept = new Set();
  function admit(name) {
    const entry = { used: false, evict: () => kept.delete(name) };
    kept.add(name);
    budget.charge(entry, 10);
    return entry;
  }
  const hot = admit("hot");
  for (let file = 0; file < 1000; file++) {
    hot.used = true;
    admit(file);
  }
  expect([kept.size, kept.has("hot"), kept.has(999)]).toEqual([10, true, true]);
});
