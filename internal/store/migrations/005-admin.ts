export default `
CREATE TABLE admin_tokens (
  id TEXT PRIMARY KEY,
  name TEXT NOT NULL,
  scope TEXT NOT NULL,
  created_at BIGINT NOT NULL,
  expires_at BIGINT NOT NULL,
  used_at BIGINT
);
CREATE TABLE login_links (digest TEXT PRIMARY KEY, expires_at BIGINT NOT NULL);
CREATE TABLE traffic (
  starts_at BIGINT PRIMARY KEY,
  requests BIGINT NOT NULL,
  client_errors BIGINT NOT NULL,
  server_errors BIGINT NOT NULL
);
`;
