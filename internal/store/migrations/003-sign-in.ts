export default `
CREATE TABLE signing_keys (
  generation BIGINT PRIMARY KEY,
  private_key TEXT NOT NULL,
  created_at BIGINT NOT NULL,
  id_token_key TEXT
);
CREATE TABLE users (email TEXT PRIMARY KEY, disabled INTEGER NOT NULL, created_at BIGINT NOT NULL);
CREATE TABLE subjects (
  subject TEXT PRIMARY KEY,
  email TEXT NOT NULL,
  site TEXT NOT NULL,
  signed_in_at BIGINT NOT NULL,
  UNIQUE (email, site)
);
CREATE TABLE sessions (
  id TEXT PRIMARY KEY,
  subject TEXT NOT NULL,
  scope TEXT NOT NULL,
  refresh_hash TEXT NOT NULL,
  ended INTEGER NOT NULL,
  expires_at BIGINT NOT NULL
);
CREATE INDEX sessions_by_subject ON sessions (subject);
CREATE INDEX sessions_by_expiry ON sessions (ended, expires_at);
CREATE TABLE emailed_codes (
  recipient TEXT NOT NULL,
  hash TEXT NOT NULL,
  tries INTEGER NOT NULL,
  expires_at BIGINT NOT NULL,
  PRIMARY KEY (recipient, hash)
);
CREATE TABLE authorizations (hash TEXT PRIMARY KEY, body TEXT NOT NULL, session TEXT, expires_at BIGINT NOT NULL);
`;
