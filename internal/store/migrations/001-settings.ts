export default `
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE secrets (name TEXT PRIMARY KEY, value TEXT NOT NULL, updated_at BIGINT NOT NULL);
CREATE TABLE counters (name TEXT PRIMARY KEY, count BIGINT NOT NULL, resets_at BIGINT NOT NULL);
CREATE INDEX counters_by_reset ON counters (resets_at);
`;
