import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { PROJECT } from "../harness/basics.ts";
import { DOCS, found, PAGES, read } from "../harness/manual.ts";

const prose = (page) => read(page).replace(/^```[\s\S]*?^```/gm, "");

function anchorsOf(page) {
  const slug = (heading) => heading.toLowerCase().replace(/[^\w -]/g, "");
  return found(prose(page), /^#+ (.*)$/gm).map((heading) => slug(heading).replaceAll(" ", "-"));
}

test("every link leads to a file, and to a heading that it has", () => {
  const links = PAGES.flatMap((page) =>
    found(prose(page), /(?:\]\(|src=")(?!https?:)([^)"]+)/g).map((link) => ({ page, link })),
  );
  const broken = links.filter(({ page, link }) => {
    const [path, anchor] = link.split("#");
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(PROJECT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(links.length).toBeGreaterThan(100);
  expect(broken).toEqual([]);
});

test("the README lists every page", () => {
  expect(found(read("README.md"), /^\|[^|]*\| \[.*?\]\((.*?)\)/gm).sort()).toEqual(DOCS);
});
