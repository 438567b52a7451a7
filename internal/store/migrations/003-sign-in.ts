export default `
CREATE TABLE signing_keys (generation BIGINT PRIMARY KEY, private_key TEXT NOT NULL, created_at BIGINT NOT NULL);
`;
