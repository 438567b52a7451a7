export default `
CREATE TABLE certificates (
  name TEXT PRIMARY KEY,
  source TEXT NOT NULL,
  private_key TEXT NOT NULL,
  chain TEXT NOT NULL,
  trusted INTEGER NOT NULL,
  not_before BIGINT NOT NULL,
  not_after BIGINT NOT NULL,
  renew_at BIGINT,
  check_at BIGINT
);
CREATE TABLE certificate_attempts (name TEXT PRIMARY KEY, attempts TEXT NOT NULL);
CREATE TABLE acme_accounts (directory TEXT PRIMARY KEY, private_key TEXT NOT NULL, next_key TEXT, url TEXT);
CREATE TABLE acme_challenges (
  type TEXT NOT NULL,
  place TEXT NOT NULL,
  value TEXT NOT NULL,
  name TEXT NOT NULL,
  added_at BIGINT NOT NULL,
  PRIMARY KEY (type, place, value)
);
`;
