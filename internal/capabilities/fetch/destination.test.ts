import { expect, test } from "bun:test";
import { isPublicAddress } from "../../base/net/addresses.ts";
import { entryFor, permittedTargets } from "./destination.ts";
import { parseHostRule } from "./host-rule.ts";

const grant = (...hosts) => hosts.map((host) => ({ host: parseHostRule(host), headers: {} }));
const words = (text) => text.trim().split(/\s+/);

test("addresses that are not on the public internet are known as such", () => {
  const special = words(`0.0.0.0 10.1.2.3 100.64.0.1 100.127.255.255 127.0.0.1 127.255.0.1 169.254.1.1 172.16.0.1
    172.31.255.255 192.0.0.8 192.168.1.1 198.19.0.1 224.0.0.1 255.255.255.255 :: ::1 ::7f00:1 ::ffff:127.0.0.1
    ::ffff:a00:1 64:ff9b::a00:1 2002:a00:1:: 2001::1 2001:db8::1 fc00::1 fd12::1 fe80::1 fe80::1%eth0 ff02::1 name 010.0.0.1`);
  expect(special.filter(isPublicAddress)).toEqual([]);
  const ordinary = words(
    "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.1.1.1 2a00::1",
  );
  expect(ordinary.filter(isPublicAddress)).toEqual(ordinary);
});

test.each([
  [
    "api.example.com",
    "https://API.example.com./x https://api.example.com:443",
    "http://api.example.com https://api.example.com:8443 https://xapi.example.com https://api.example.com.example.org https://api.example.com@example.org",
  ],
  ["*.example.com", "https://a.example.com https://a.b.example.com", "https://example.com https://aexample.com"],
  ["http://Example.com:8080/", "http://example.com:8080", "https://example.com:8080 http://example.com"],
  ["bücher.example", "https://xn--bcher-kva.example", "https://bucher.example"],
  [
    "10.0.0.1:81",
    "http://10.0.0.1:81 https://0xa.1:81",
    "http://10.0.0.1 http://[::ffff:10.0.0.1]:81 ftp://10.0.0.1:81",
  ],
  ["[fd00:0::1]", "http://[fd00::1]", "http://[fd00::2]"],
])("the entry %s", (host, admitted, refused) => {
  const hosts = grant(host);
  for (const url of words(admitted)) expect(entryFor(hosts, new URL(url), "file")).toBe(hosts[0]);
  for (const url of words(refused))
    expect(() => entryFor(hosts, new URL(url), "file")).toThrow("not among fetch.hosts");
});

test("what is not a host is no entry", () => {
  expect(["*", "", "example.com/v1", "a@example.com", "ftp://example.com", "a.b:99999"].filter(parseHostRule)).toEqual(
    [],
  );
});

test("a name is dialled at its public addresses, and at private ones that are listed with the same port", () => {
  const url = new URL("https://api.example.com/a?b");
  const targets = (hosts, ...addresses) =>
    permittedTargets(grant("api.example.com", ...hosts), url, addresses, "file").map(String);
  expect(targets([], "10.0.0.1", "11.0.0.1", "2a00::1")).toEqual(["https://11.0.0.1/a?b", "https://[2a00::1]/a?b"]);
  expect(targets(["10.0.0.1"], "10.0.0.2", "10.0.0.1")).toEqual(["https://10.0.0.1/a?b"]);
  expect(() => targets(["10.0.0.1:8443"], "10.0.0.1", "::ffff:10.0.0.1")).toThrow("only a private address");
});
