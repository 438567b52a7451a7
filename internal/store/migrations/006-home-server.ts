export default `
CREATE TABLE index_words (
  index_id TEXT NOT NULL,
  word TEXT NOT NULL,
  document TEXT NOT NULL,
  PRIMARY KEY (index_id, word, document)
);
CREATE INDEX index_words_by_document ON index_words (index_id, document, word);

-- Raised by each write to a collection whose name hashes to the bucket. Transactions check it.
CREATE TABLE collection_revisions (
  site TEXT NOT NULL,
  package TEXT NOT NULL,
  bucket INTEGER NOT NULL,
  revision BIGINT NOT NULL,
  PRIMARY KEY (site, package, bucket)
);
`;
