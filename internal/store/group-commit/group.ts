// What the writer thread is sent. JSON crosses faster than a structured clone, and each SQL text crosses once.
import type { SqlValue, Statement } from "../sql.ts";
import type { Write } from "../sqlite-writes.ts";

export interface Group {
  path: string;
  inode: number;
  writes: Write[];
}

interface Encoded extends Omit<Group, "writes"> {
  texts: string[];
  writes: { returning?: boolean; statements: [text: number, ...values: SqlValue[]][] }[];
}

export function encode({ writes, ...file }: Group): string {
  const texts = new Map<string, number>();
  const numbered = writes.map(({ statements, returning }) => ({
    returning,
    statements: statements.map((statement) => statement.with(0, texts.getOrInsert(statement[0], texts.size))),
  }));
  return JSON.stringify({ ...file, texts: [...texts.keys()], writes: numbered });
}

export function decode(json: string): Group {
  const { texts, writes, ...file }: Encoded = JSON.parse(json);
  const withText = ([text, ...values]: [number, ...SqlValue[]]): Statement => [texts[text] ?? "", ...values];
  return {
    ...file,
    writes: writes.map(({ statements, returning }) => ({ returning, statements: statements.map(withText) })),
  };
}
