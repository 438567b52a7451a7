export default `
CREATE TABLE certificates (
  name TEXT PRIMARY KEY,
  source TEXT NOT NULL,
  private_key TEXT NOT NULL,
  chain TEXT NOT NULL,
  not_before BIGINT NOT NULL,
  not_after BIGINT NOT NULL
);
CREATE TABLE acme_accounts (directory TEXT PRIMARY KEY, private_key TEXT NOT NULL, url TEXT);
`;
