const MB = 1024 * 1024;

/** As many items as fit in `bytes`, joined by `glue`. */
function items(bytes, item, glue = ",") {
  const made = [];
  for (let size = 16; ; ) {
    const next = item(made.length);
    size += next.length + glue.length;
    if (size > bytes) return made.join(glue);
    made.push(next);
  }
}

const json =
  (make) =>
  (bytes = 4 * MB) => ({ type: "application/json", body: make(bytes) });

/** Bodies of a given size that take many times that once parsed, and two that do not. */
export const BODIES = {
  "empty objects": json((bytes) => `[${items(bytes, () => "{}")}]`),
  "short strings": json((bytes) => `[${items(bytes, (n) => `"${n.toString(36)}"`)}]`),
  "new keys": json((bytes) => `[${items(bytes, (n) => `{"k${n.toString(36)}":0}`)}]`),
  "far indexes": json((bytes) => `[${items(bytes, () => '{"999":0}')}]`),
  "form fields": (bytes = 4 * MB) => ({
    type: "application/x-www-form-urlencoded",
    body: items(bytes, (n) => `k${n.toString(36)}`, "&"),
  }),
  "XML elements": (bytes = 4 * MB) => ({
    type: "text/xml",
    body: `<r>${items(bytes, (n) => `<a${n.toString(36)}/>`, "")}</r>`,
  }),
  records: json((bytes) => `[${items(bytes, (id) => JSON.stringify({ id, name: `person ${id}`, active: true }))}]`),
  text: json((bytes) => `"€${"a".repeat(bytes - 5)}"`),
};
