export default `
CREATE TABLE documents (
  site TEXT NOT NULL,
  package TEXT NOT NULL,
  collection TEXT NOT NULL,
  id TEXT NOT NULL,
  body TEXT NOT NULL,
  PRIMARY KEY (site, package, collection, id)
);
`;
