// Makes hostile input out of valid input. Bytes are held as latin1 text.
import * as fc from "fast-check";

const EDITS = {
  insert: (text, at, { word }) => text.slice(0, at) + word + text.slice(at),
  overwrite: (text, at, { word }) => text.slice(0, at) + word + text.slice(at + word.length),
  remove: (text, at, { span }) => text.slice(0, at) + text.slice(at + span),
  repeat: (text, at, { span }) => text.slice(0, at + span) + text.slice(at),
  cut: (text, at) => text.slice(0, at),
  nudge: (text, at) => text.slice(0, at) + String.fromCharCode((text.charCodeAt(at) + 1) & 0xff) + text.slice(at + 1),
};

export const latin1 = (bytes) => Buffer.from(bytes).toString("latin1");
export const bytesOf = (text) => Buffer.from(text, "latin1");

/** A few edits, which draw on `words`: the pieces that mean something in the format. */
export function edits(words) {
  const byte = fc.nat(255).map((code) => String.fromCharCode(code));
  const edit = fc.record({
    kind: fc.constantFrom(...Object.keys(EDITS)),
    // A negative place counts from the end.
    place: fc.oneof(fc.integer({ min: -4, max: 4 }), fc.noBias(fc.nat(100_000))),
    span: fc.integer({ min: 1, max: 8 }),
    word: fc.oneof(fc.constantFrom(...words), byte),
  });
  return fc.array(edit, { maxLength: 3 });
}

/** One changed byte, anywhere: it leaves every length and offset as it was. */
export const oneByte = fc.noBias(fc.nat(100_000)).map((place) => [{ kind: "nudge", place }]);

export function mutate(text, drawn) {
  return drawn.reduce((held, edit) => {
    const at = edit.place < 0 ? Math.max(0, held.length + edit.place) : edit.place % (held.length + 1);
    return EDITS[edit.kind](held, at, edit);
  }, text);
}

/** As it can arrive in a header. */
export const headerValue = (text) => text.replace(/[\0\r\n]/g, "").replace(/^[ \t]+|[ \t]+$/g, "");

/** The sizes of the pieces in which a stream arrives. */
export const chunkSizes = fc.array(fc.integer({ min: 1, max: 700 }), { minLength: 1, maxLength: 5 });

export function* chunked(bytes, sizes) {
  for (let at = 0, n = 0; at < bytes.length; n++) {
    const end = at + sizes[n % sizes.length];
    yield bytes.subarray(at, end);
    at = end;
  }
}
