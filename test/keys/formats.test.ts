import { describe, expect, test } from "bun:test";
import { createHash, createPublicKey } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { keyIdOf } from "../../internal/keys/algorithms.ts";
import { readKey } from "../../internal/keys/read-key.ts";
import { writeKey } from "../../internal/keys/write-key.ts";
import { lacks, writeFiles } from "../harness/basics.ts";
import { workbench } from "../harness/workbench.ts";

const TYPES = [
  ["P-256", "NIST CURVE: P-256", "-t ecdsa -b 256", "sec1"],
  ["p384", "NIST CURVE: P-384", "-t ecdsa -b 384", "sec1"],
  ["SECP521R1", "NIST CURVE: P-521", "-t ecdsa -b 521", "sec1"],
  ["Ed25519", "ED25519 Private-Key", "-t ed25519", "pkcs8"],
  ["rsa2048", "2048 bit", "-t rsa -b 2048", "pkcs1"],
];
const firstTwo = (line) => line.trim().split(" ").slice(0, 2).join(" ");

describe.skipIf(lacks("openssl", "ssh-keygen"))("against openssl and ssh-keygen", () => {
  // The command is tried once below. Starting it for every type and form would only repeat that.
  test.each(TYPES)("%s: each reads what the others write", async (type, described, flags, own) => {
    const { sh, folder } = workbench();
    const read = (file) => readKey(readFileSync(join(folder, file)), file);
    const as = async (file, format) => String(await writeKey(await read(file), format)).trim();
    await sh(`walnut key generate ${type} --out key.pem`);
    expect(await sh("openssl pkey -in key.pem -check -text")).toContain(described);
    const [pem, spki] = [await sh("openssl pkey -in key.pem"), await sh("openssl pkey -in key.pem -pubout")];
    const key = await read("key.pem");
    expect(await sh("openssl pkey -pubout", await writeKey(key, own))).toBe(spki);
    expect(await sh("openssl pkey -inform der -pubout", await writeKey(key, own, true))).toBe(spki);
    await sh(
      "openssl pkey -in key.pem -outform der -out key.der; openssl pkey -in key.pem -pubout -outform der -out pub.der",
    );
    expect([await as("key.der", "pkcs8"), await as("pub.der", "spki"), await as("key.pem", "spki")]).toEqual([
      pem,
      spki,
      spki,
    ]);
    expect(keyIdOf(key)).toBe(await sh("openssl sha256 -binary pub.der | openssl base64 | tr +/ -_ | tr -d ="));

    writeFiles(folder, { ours: await writeKey(key, "openssh"), signers: `me ${await as("key.pem", "ssh")}\n` });
    await sh("chmod 600 ours; echo text | ssh-keygen -Y sign -n test -f ours > text.sig");
    expect(await sh("echo text | ssh-keygen -Y verify -n test -I me -f signers -s text.sig")).toStartWith("Good");

    await sh(`ssh-keygen -q ${flags} -N '' -C 'my laptop' -f id; ssh-keygen -e -f id.pub > exported`);
    await sh(`sed 's/^/no-pty,from="10.0.0.1" /' id.pub > authorized`);
    const theirs = await sh("openssl pkey -pubout | tee id.pem", await as("id", "pkcs8"));
    expect(await as("id.pem", "ssh")).toBe(firstTwo(await sh("cat id.pub")));
    expect([await as("authorized", "spki"), await as("exported", "spki")]).toEqual([theirs, theirs]);
  });

  test("the commands convert files and pipes, as text and as DER", async () => {
    const { sh } = workbench();
    const spki = await sh("walnut key generate | tee key.pem | openssl pkey -pubout");
    expect(await sh("walnut key convert key.pem --to sec1 --der | openssl pkey -inform der -pubout")).toBe(spki);
    expect(await sh("openssl pkey -in key.pem -outform der | walnut key public")).toBe(spki);
    await sh("walnut key convert key.pem --to openssh --out id");
    expect(firstTwo(await sh("ssh-keygen -y -f id"))).toBe(await sh("walnut key convert --to ssh", spki));
    expect(await sh("walnut key id key.pem")).toBe(keyIdOf(createPublicKey(spki)));
  });

  test.each([
    ["PKCS #8", "openssl genpkey -algorithm ed25519 -aes256 -pass pass:sésame -out key"],
    ["PKCS #8 DER", "walnut key generate | openssl pkcs8 -topk8 -passout pass:sésame -outform der -out key"],
    ["traditional PEM", "walnut key generate | openssl ec -aes128 -passout pass:sésame -out key"],
    ["OpenSSH", "ssh-keygen -q -t ed25519 -a 1 -N sésame -f key"],
  ])("a protected key (%s) asks for its passphrase", async (_, make) => {
    const { sh, refused } = workbench({ pass: "sésame\r\n" });
    await sh(make);
    expect(await refused("walnut key public key")).toContain("key: the key is protected by a passphrase");
    expect(await refused("WALNUT_KEY_PASSPHRASE=wrong walnut key public key")).toContain("passphrase does not open");
    expect(await sh("walnut key public key --passphrase-file pass")).toStartWith("-----BEGIN PUBLIC KEY-----");
  });

  test.each([
    ["openssl ecparam -genkey -name secp256k1", "the curve secp256k1"],
    ["openssl ecparam -genkey -name secp224r1", "the curve secp224r1"],
    ["openssl ecparam -genkey -name brainpoolP256r1 | openssl pkey -pubout", "a Brainpool curve"],
    ["openssl genpkey -algorithm ed448", "the curve Ed448"],
    ["openssl genpkey -algorithm x25519", "the curve x25519"],
    [`echo '{"kty":"EC","crv":"secp256k1"}'`, "the curve secp256k1"],
  ])("`%s` is named as unsupported", async (make, kind) => {
    expect(await workbench().refused(`${make} | walnut key public`)).toContain(`${kind} is not supported`);
  });

  test.each(["P-256", "P-521", "Ed25519", "RSA"])("a %s request verifies, with names in punycode", async (type) => {
    const names = "Bücher.example '*.例え.jp' 192.0.2.1 2001:db8::1 bücher.example";
    const shown = await workbench().sh(
      `walnut key generate ${type} | walnut key csr - ${names} | openssl req -verify -text 2>&1`,
    );
    expect(shown).toContain("verify OK");
    expect(shown).toContain(
      "DNS:xn--bcher-kva.example, DNS:*.xn--r8jz45g.jp, IP Address:192.0.2.1, IP Address:2001:DB8:0:0:0:0:0:1\n",
    );
  });
});

test("a new key is P-256, its file is private, nothing overwrites it, and no root folder is made", async () => {
  const { sh, refused, folder } = workbench();
  await sh("walnut key generate --to jwk --out key");
  const before = readFileSync(join(folder, "key"), "utf8");
  expect(JSON.parse(before).crv).toBe("P-256");
  expect(statSync(join(folder, "key")).mode & 0o777).toBe(0o600);
  expect(await refused("walnut key generate --out key")).toContain("never overwritten");
  expect(readFileSync(join(folder, "key"), "utf8")).toBe(before);
  expect(readdirSync(folder)).toEqual(["key"]);
});

test("a thumbprint is the hash of the required members in order (RFC 7638, section 3)", async () => {
  const { sh } = workbench();
  const jwk = await sh("walnut key generate --to jwk");
  const { crv, kty, x, y } = JSON.parse(jwk);
  const expected = createHash("sha256").update(JSON.stringify({ crv, kty, x, y })).digest("base64url");
  expect(await sh("walnut key thumbprint", jwk)).toBe(expected);
});

test.each([
  ["walnut key generate rsa1024", "2048 to 4096 bits"],
  ["walnut key generate secp256k1", "secp256k1 is not supported"],
  ["walnut key generate | walnut key convert --to pkcs1", "pkcs1 holds only RSA keys"],
  ["walnut key generate --to spki | walnut key convert --to pkcs8", "this one is public"],
  ["walnut key generate --to spki | walnut key csr - example.com", "signing needs the private one"],
  ["walnut key csr - 'not a name'", "is not a name"],
  ["walnut key public absent.pem", "cannot read absent.pem: there is no such file"],
  ["walnut key public /dev/zero", "larger than the limit of 1 MB"],
  ['walnut key public "$(walnut key generate)"', "unknown option '(a key)'"],
  ["echo hello | walnut key public", "this is not a key"],
])("`%s` says what is wrong", async (line, message) => {
  expect(await workbench().refused(line)).toContain(message);
});
