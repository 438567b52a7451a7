export default `
CREATE TABLE package_usage (
  site TEXT NOT NULL,
  package TEXT NOT NULL,
  data_bytes BIGINT NOT NULL DEFAULT 0,
  file_bytes BIGINT NOT NULL DEFAULT 0,
  file_count BIGINT NOT NULL DEFAULT 0,
  PRIMARY KEY (site, package)
);

-- Always empty: inserting a reason is how a batch rolls itself back.
CREATE TABLE refusals (
  reason TEXT PRIMARY KEY,
  CONSTRAINT refused_changed CHECK (reason <> 'changed'),
  CONSTRAINT refused_duplicate CHECK (reason <> 'duplicate'),
  CONSTRAINT refused_reindexed CHECK (reason <> 'reindexed'),
  CONSTRAINT refused_quota CHECK (reason <> 'quota')
);

CREATE TABLE documents (
  site TEXT NOT NULL,
  package TEXT NOT NULL,
  collection TEXT NOT NULL,
  id TEXT NOT NULL,
  size BIGINT NOT NULL,
  body TEXT NOT NULL,
  PRIMARY KEY (site, package, collection, id)
);

-- definition is null while the index is dropped. built_to is the last document entered, and null once all are.
CREATE TABLE document_indexes (
  id TEXT PRIMARY KEY,
  site TEXT NOT NULL,
  package TEXT NOT NULL,
  collection TEXT NOT NULL,
  definition TEXT,
  built_to TEXT,
  UNIQUE (site, package, collection, definition)
);

CREATE TABLE index_entries (
  index_id TEXT NOT NULL,
  document TEXT NOT NULL,
  sort_key TEXT NOT NULL,
  PRIMARY KEY (index_id, document)
);
CREATE INDEX index_entries_in_order ON index_entries (index_id, sort_key, document);

CREATE TABLE files (
  site TEXT NOT NULL,
  package TEXT NOT NULL,
  path TEXT NOT NULL,
  blob TEXT NOT NULL,
  size BIGINT NOT NULL,
  type TEXT NOT NULL,
  updated_at BIGINT NOT NULL,
  PRIMARY KEY (site, package, path)
);

-- Blobs on disk that belong to no file: uploads in progress, and what waits to be deleted.
CREATE TABLE loose_blobs (
  blob TEXT PRIMARY KEY,
  held_until BIGINT NOT NULL
);

-- run_at is the next attempt, or the end of the lease while there is a claim, or null once the job has failed.
CREATE TABLE jobs (
  site TEXT NOT NULL,
  package TEXT NOT NULL,
  id TEXT NOT NULL,
  name TEXT NOT NULL,
  cron TEXT,
  time_zone TEXT,
  due_at BIGINT NOT NULL,
  run_at BIGINT,
  attempt INTEGER NOT NULL,
  attempts INTEGER NOT NULL,
  claim TEXT,
  error TEXT,
  data TEXT NOT NULL,
  PRIMARY KEY (site, package, id)
);
CREATE INDEX jobs_by_time ON jobs (run_at, site, package);
CREATE INDEX jobs_by_package ON jobs (site, package, run_at);

CREATE TABLE package_keys (
  site TEXT NOT NULL,
  package TEXT NOT NULL,
  name TEXT NOT NULL,
  type TEXT NOT NULL,
  jwk TEXT NOT NULL,
  created_at BIGINT NOT NULL,
  PRIMARY KEY (site, package, name)
);
`;
