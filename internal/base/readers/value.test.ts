import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { parseDuration } from "../clock.ts";
import { readEmail, readSender } from "./email.ts";
import { readHost, readHostIn, readIpAddress, readNetwork, readServer, readUrl } from "./host.ts";
import { itemsIn, readWholeNumber, tidy, Unreadable, wordAmong, wordsIn } from "./value.ts";

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 15, numRuns: 500 });
const said = (reading) => (reading instanceof Unreadable ? `refused: ${reading.reason}` : reading);

const label = fc.stringMatching(/^[a-g][a-z0-9]{0,8}$/);
const name = fc.array(label, { minLength: 2, maxLength: 4 }).map((labels) => labels.join("."));
const INVISIBLE = [..."\u200b\u200c\u200d\u200e\u202a\u202c\u2060\ufeff\u00ad"];
const wide = (letter) => (letter === " " ? "\u3000" : String.fromCharCode(letter.charCodeAt(0) + 0xfee0));

/** A value, and the same as it may arrive from a paste or an East Asian keyboard. */
function mangled(values) {
  const change = fc.tuple(fc.constantFrom("", "", ...INVISIBLE), fc.boolean());
  const space = fc.constantFrom("", " ", "\u00a0", "\t", "\r\n");
  return fc.tuple(values, fc.array(change, { maxLength: 60 }), space).map(([value, changes, around]) => {
    const letters = [...String(value)].map((letter, at) => {
      const [hidden = "", isWide] = changes[at] ?? [];
      return (isWide ? wide(letter) : letter) + hidden;
    });
    return [value, around + letters.join("") + around];
  });
}

const noise = fc.string({
  unit: fc.constantFrom(
    ..."aZ019-_.:/\\@%#?*,;<[] \n\0。／ß\u200b\u200dن",
    "http",
    "://",
    "0x7f",
    "::1",
    "a.b",
    "1.2.3",
  ),
  maxLength: 7,
});

describe("what only looks like a value is read as that value", () => {
  const email = fc.tuple(label, name).map((parts) => parts.join("@"));
  const network = fc.tuple(fc.ipV4(), fc.nat(32)).map((parts) => parts.join("/"));
  test.each([
    ["host", name, readHost],
    ["host, where a URL would do", name, readHostIn],
    ["IPv4 host", fc.ipV4(), readHost],
    ["address", fc.oneof(fc.ipV4(), fc.ipV6()), readIpAddress],
    ["range", network, readNetwork],
    ["email", email, readEmail],
    ["number", fc.nat(), readWholeNumber],
    ["word", fc.constantFrom("local", "key-compromise"), (typed) => wordAmong(["local", "key-compromise"], typed)],
  ])("%s", (_, values, read) => {
    check(mangled(values), ([value, typed]) => void expect(said(read(typed))).toBe(value));
  });

  test("URL", () => {
    check(mangled(name.map((host) => `https://${host}`)), ([url, typed]) => {
      expect(new URL(readUrl(typed, ["https"])).origin).toBe(url);
    });
  });

  test("list", () => {
    const between = fc.constantFrom(",", ", ", " , ", " ", "; ", "\n", "，", ",\u200b ");
    check(fc.array(name, { minLength: 1 }), between, fc.constantFrom("", ","), (names, between, end) => {
      for (const read of [itemsIn, wordsIn]) expect(read(names.join(between) + end)).toEqual(names);
    });
  });
});

test.each([
  ["tidy", tidy],
  ["host", readHost],
  ["host in a URL", readHostIn],
  ["address", readIpAddress],
  ["range", readNetwork],
  ["email", readEmail],
  ["URL", (typed) => readUrl(typed, ["http", "https"], "https")],
])("%s never throws, and reads its own answer as itself", (_, read) => {
  check(
    fc.oneof(
      noise,
      name,
      fc.ipV4(),
      noise.map((text) => `${text}@a.b`),
    ),
    (typed) => {
      const reading = read(typed);
      if (reading instanceof Unreadable) expect(reading.reason).toMatch(/^(?:must|has|is) /);
      else expect(said(read(reading))).toBe(reading);
    },
  );
});

test("an IPv4 address is the four decimal numbers that were typed, or is refused", () => {
  const part = fc.tuple(fc.constantFrom("", "", "", "0", "00", "0x"), fc.nat(260)).map((pieces) => pieces.join(""));
  const inUrl = (typed) => URL.parse(readUrl(`http://${typed}:3000`, ["http"]))?.hostname;
  check(fc.array(part, { minLength: 3, maxLength: 5 }), (parts) => {
    const decimal = parts.map((digits) => Number.parseInt(digits, 10)).join(".");
    for (const read of [readHost, readHostIn, readIpAddress, readNetwork, inUrl]) {
      const reading = read(parts.join("."));
      if (typeof reading === "string") expect(reading).toBe(decimal);
    }
  });
});

test("a mistyped scheme is never the host, and the host is offered", () => {
  const scheme = fc.constantFrom(
    "https//",
    "http:/",
    "https:",
    "https;//",
    "htps://",
    "https:\\\\",
    "//",
    "https:///",
    "http://https://",
    "https/",
    "https: //",
    "ttps://",
  );
  check(
    scheme,
    name,
    (scheme, host) => void expect(said(readHostIn(scheme + host))).toEndWith(`did you mean "${host}"?`),
  );
});

test.each([
  [readHostIn, "example,com", 'comma; did you mean "example.com"?'],
  [readHostIn, "example. com", 'space; did you mean "example.com"?'],
  [readHostIn, "example/com", 'did you mean "example.com"?'],
  [readHostIn, "“example.com”", 'did you mean "example.com"?'],
  [readHostIn, "my–shop.com", 'hyphen; did you mean "my-shop.com"?'],
  [readHostIn, "*.example.com", 'did you mean "example.com"?'],
  [readHostIn, "me@example.com", "email address"],
  [readHostIn, "https", 'stops after "https"'],
  [readHostIn, "192.168.1.300", "four numbers from 0 to 255"],
  [readHostIn, "192.168.001.010", 'did you mean "192.168.1.10"?'],
  [readIpAddress, "0.0.0.0:80", "with no port"],
  [readNetwork, "10.0.0.0/255.0.0.0", "0 to 32 after the slash"],
  [readServer, "ns1.example.com:70000", "port from 1 to 65535"],
  [readEmail, "kim@example,org", "comma"],
  [readEmail, "kim@example", "no dot"],
  [readEmail, "kim@192.168.1", "not a host name"],
  [readEmail, "kim＠other.example@example.org", 'more than one "@"'],
  [readSender, "Corner Shop", "has no address"],
  [readSender, "Corner Shop <shop>", "has no address"],
  ...["1e3", "0x10", "", "1.0", "1,000", "-1", "9".repeat(17)].map((typed) => [readWholeNumber, typed, "digits only"]),
])("refusal %#: %p of %j names the cause", (read, typed, cause) => {
  expect(read(typed).reason).toContain(cause);
});

test.each([
  [readHost, "192.168.001.001", "192.168.1.1"],
  [readHost, "2001:DB8::1", "[2001:db8::1]"],
  [readHost, "نامه\u200cای.example", "xn--mgba3gch31f060k.example"],
  [readEmail, "می\u200cنا@example.org", "می\u200cنا@example.org"],
  [readSender, '"Shop, Inc." <shop\u200b@example.org>', '"Shop, Inc." <shop@example.org>'],
  [readSender, "root@localhost", "root@localhost"],
  [itemsIn, "kim.lee @corp.example", ["kim.lee @corp.example"]],
  [itemsIn, "my shop.example", ["my shop.example"]],
  [parseDuration, "2 Hours", 7_200_000],
])("reading %#: %p of %j", (read, typed, meant) => {
  expect(said(read(typed))).toEqual(meant);
});

test.each(["https://a.example/paid?id={ID}", "http://127.1:3000", "smtp://me%40a.example:ｐ4ss.1@mail.example:587"])(
  "the URL %s stays as typed",
  (url) => expect(readUrl(url, ["http", "https", "smtp"])).toBe(url),
);
