// The entries of search indexes: one row for each word of each document.
import type { Sql, Statement } from "../sql.ts";
import { type Collection, IN_COLLECTION } from "./scope.ts";

/** One document's words in one search index. */
export interface WordEntry {
  indexId: string;
  document: string;
  words: string[];
}

export interface Occurrence {
  word: string;
  document: string;
}

/** Stands for the words of a document that has too many to enter. Every search reads such a document. */
export const ANY_WORD = "";

// Few sizes of statement, so that each is prepared once.
const [FEW, MANY] = [16, 256];

/** The words from the first up to, and without, the second. */
const rangeOf = (prefix: string): [string, string] => [prefix, prefix === ANY_WORD ? " " : `${prefix}\u{10ffff}`];

export function addWords(collection: Collection, { indexId, document, words }: WordEntry): Statement[] {
  const size = words.length > MANY / 2 ? MANY : FEW;
  const insert = `INSERT INTO index_words (index_id, document, word) SELECT ?, ?, column1
    FROM (VALUES (?)${", (?)".repeat(size - 1)}) AS given
    WHERE column1 IS NOT NULL AND EXISTS (SELECT 1 FROM documents WHERE ${IN_COLLECTION} AND id = ?)
    AND EXISTS (SELECT 1 FROM document_indexes WHERE id = ? AND definition IS NOT NULL)
    ON CONFLICT (index_id, word, document) DO NOTHING`;
  return Array.from({ length: Math.ceil(words.length / size) }, (_, part): Statement => {
    const some = Array.from({ length: size }, (_, at) => words[part * size + at] ?? null);
    return [insert, indexId, document, ...some, ...collection, document, indexId];
  });
}

/** Deletes a part of the words of the indexes that the statement selects. */
export function removeSomeWords([indexes, ...values]: Statement): Statement {
  const some = `SELECT index_id, word, document FROM index_words WHERE index_id IN (${indexes}) LIMIT 2000`;
  return [`DELETE FROM index_words WHERE (index_id, word, document) IN (${some})`, ...values];
}

export function wordsIn(sql: Sql) {
  return {
    /** How many entries begin with the prefix, counting no further than `limit`. */
    async count(indexId: string, prefix: string, limit: number): Promise<number> {
      const some = "SELECT 1 FROM index_words WHERE index_id = ? AND word >= ? AND word < ? LIMIT ?";
      const select = `SELECT COUNT(*) AS n FROM (${some}) AS counted`;
      return (await sql.one<{ n: number }>(select, indexId, ...rangeOf(prefix), limit))?.n ?? 0;
    },

    /** The next entries that begin with the prefix. */
    slice(indexId: string, prefix: string, after: Occurrence | undefined, limit: number): Promise<Occurrence[]> {
      const [first, end] = rangeOf(prefix);
      const select = `SELECT word, document FROM index_words WHERE index_id = ? AND (word, document) > (?, ?) AND word < ?
        ORDER BY word, document LIMIT ?`;
      return sql.all(select, indexId, after?.word ?? first, after?.document ?? "", end, limit);
    },
  };
}
