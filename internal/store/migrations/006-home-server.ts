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

CREATE TABLE on_demand_names (name TEXT PRIMARY KEY, site TEXT NOT NULL, admitted_at BIGINT NOT NULL);

CREATE TABLE profiles (email TEXT PRIMARY KEY, name TEXT NOT NULL, group_names TEXT NOT NULL);
CREATE TABLE cloud_sessions (
  id TEXT PRIMARY KEY,
  email TEXT NOT NULL,
  method TEXT NOT NULL,
  only_site TEXT,
  user_agent TEXT NOT NULL,
  client_ip TEXT NOT NULL,
  signed_in_at BIGINT NOT NULL,
  used_at BIGINT NOT NULL,
  expires_at BIGINT NOT NULL
);
CREATE INDEX cloud_sessions_by_email ON cloud_sessions (email);
CREATE TABLE session_parents (session TEXT PRIMARY KEY, cloud_session TEXT NOT NULL);
CREATE INDEX session_parents_by_parent ON session_parents (cloud_session);
CREATE TABLE passkeys (
  id TEXT PRIMARY KEY,
  holder TEXT NOT NULL,
  host TEXT NOT NULL,
  credential_id TEXT NOT NULL,
  user_handle TEXT NOT NULL,
  public_key TEXT NOT NULL,
  sign_count BIGINT NOT NULL,
  device TEXT NOT NULL,
  created_at BIGINT NOT NULL,
  used_at BIGINT
);
CREATE INDEX passkeys_by_holder ON passkeys (holder);
CREATE TABLE invitations (email TEXT PRIMARY KEY, digest TEXT NOT NULL UNIQUE, expires_at BIGINT NOT NULL);
`;
