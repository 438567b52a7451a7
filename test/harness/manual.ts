import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PROJECT } from "./basics.ts";

export const DOCS = [...new Bun.Glob("docs/*.md").scanSync(PROJECT)].sort();
export const PAGES = ["README.md", "CONTRIBUTING.md", "examples/README.md", ...DOCS];

export const read = (page) => readFileSync(join(PROJECT, page), "utf8");

/** The first group of each match. */
export const found = (text, pattern) => [...text.matchAll(pattern)].map(([, group]) => group);
