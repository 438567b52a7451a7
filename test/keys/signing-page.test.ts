import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { lacks, writeFiles } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { readyWalnut } from "../harness/walnut.ts";
import { workbench } from "../harness/workbench.ts";

describe.skipIf(lacks(CHROMIUM, "openssl"))("the signing page, against walnut key", () => {
  const TEXT = "Pay 5 € to <b>Zoë</b>\n---SIG---\nis only quoted here";
  const REQUEST = '{"data":{"b":1e2,"a":"é"},"acceptedDigestMethods":["sha512"]}';
  const { sh, refused, folder } = workbench({ text: TEXT, request: REQUEST, phrase: "cörrect horse\n" });
  const requests = [];
  let page, walnut;
  const card = (name) => page.getByRole("region", { name, exact: true });
  const press = (name) => page.getByRole("button", { name, exact: true }).click();

  async function downloadAs(file, button) {
    const [download] = await Promise.all([page.waitForEvent("download"), press(button)]);
    await download.saveAs(join(folder, file));
  }

  /** What the card says once its button was pressed. */
  async function answer(name, button) {
    await press(button);
    return card(name).locator("[role=status], [role=alert]").innerText();
  }

  async function open(file, passphrase = "") {
    await page.getByLabel("Key file").setInputFiles(join(folder, file));
    await page.getByLabel("Its passphrase").fill(passphrase);
    return answer("Your key", "Open the key");
  }

  async function verify(file, keys = []) {
    await card("Verify").getByLabel("Or a file").setInputFiles(join(folder, file));
    await page.getByLabel("Public keys").setInputFiles(keys.map((key) => join(folder, key)));
    return answer("Verify", "Verify");
  }

  beforeAll(async () => {
    walnut = await readyWalnut();
    page = await openPage({ viewport: PHONE });
    page.setDefaultTimeout(15_000);
    await page.goto(`https://cloud.example.test:${walnut.httpsPort}/sign`);
    page.on("request", (request) => /^http/.test(request.url()) && requests.push(request.url()));
  });

  test.each(["P-256", "P-521", "Ed25519", "RSA"])("%s: each verifies what the other signs", async (type) => {
    await page.getByLabel("Type").selectOption(type);
    const shown = await answer("Your key", "Make a key");
    await page.getByLabel("No passphrase").check();
    await downloadAs("key", "Download the private key");
    await downloadAs("public", "Download the public key");
    const id = await sh("walnut key id key");
    expect(shown).toStartWith(id);

    await page.getByLabel("Text to sign").fill(TEXT);
    await press("Sign");
    await downloadAs("by-page", "Download the signed file");
    expect(await sh("walnut key verify by-page --key public")).toStartWith(`Good signature by ${id}`);
    await card("Sign").getByLabel("Or a file").setInputFiles(join(folder, "request"));
    await page.getByLabel("It is").selectOption("request");
    await page.getByLabel("Name the key").check();
    await press("Sign");
    await downloadAs("by-page", "Download the signed file");
    expect(await sh("walnut key verify --request by-page --key public")).toStartWith(`Good signature by ${id}`);

    await sh("walnut key sign key text --digest sha384 >a && walnut key sign key request --request --key-id >b");
    expect(await verify("a")).toStartWith(`Good signature by ${id}`);
    expect(await verify("b", ["public"])).toStartWith(`Good signature by ${id}`);
    expect(await verify("b")).toContain("give that public key");
    await sh("sed 's/Pay 5/Pay 6/' a >forged");
    expect(await verify("forged")).toContain("does not match");
    await press("Close the key");
  });

  test("a signed text survives Windows, and a verdict goes when its text changes", async () => {
    const signed = readFileSync(join(folder, "a"), "utf8").replaceAll("\n", "\r\n");
    writeFiles(folder, { windows: Buffer.from(`\ufeff${signed}`, "utf16le"), mac: signed.replaceAll("\n", "") });
    for (const file of ["mac", "windows"]) expect(await verify(file)).toStartWith("Good signature");
    await page.getByLabel("Signed text or sign request").fill("something else");
    await card("Verify").getByRole("status").waitFor({ state: "detached" });
    expect(await answer("Verify", "Verify")).toContain("has no line -----SIGNATURE-----");
  });

  test("a key is saved under a passphrase that walnut key and the page both open", async () => {
    const shown = await answer("Your key", "Make a key");
    await page.getByLabel("Passphrase", { exact: true }).fill("cörrect horse");
    await page.getByLabel("The same again").fill("correct horse");
    await press("Download the private key");
    await page.getByText("the two passphrases differ").waitFor();
    await page.getByLabel("The same again").fill("cörrect horse");
    await page.getByLabel("Text to sign").fill(TEXT);
    await press("Sign");
    await screenshot(page, "sign");
    expect(await accessibilityProblems(page)).toEqual([]);
    await downloadAs("locked", "Download the private key");
    expect(await refused("walnut key id locked")).toContain("protected by a passphrase");
    expect(shown).toStartWith(await sh("walnut key id locked --passphrase-file phrase"));

    await press("Close the key");
    expect(await open("locked")).toBe("locked: the key is protected by a passphrase");
    expect(await open("locked", "wrong")).toBe("locked: the passphrase does not open the key");
    expect(await open("locked", "cörrect horse")).toBe(shown);
    await press("Close the key");
  });

  test("it opens the forms that walnut key and openssl write, and names the others", async () => {
    await sh("walnut key generate P-384 --to sec1 >ec && openssl genrsa -traditional -out rsa 2048");
    await sh("walnut key convert ec --to jwk >ec.jwk && walnut key convert rsa --to pkcs1 --der >rsa.der");
    await sh("openssl pkcs8 -topk8 -in ec -passout file:phrase -out ec.locked && sed 's/$/\\r/' ec >ec.crlf");
    const ids = { ec: await sh("walnut key id ec"), rsa: await sh("walnut key id rsa") };
    for (const file of ["ec.crlf", "ec.jwk", "ec.locked", "rsa", "rsa.der"]) {
      expect(await open(file, "cörrect horse")).toStartWith(ids[file.split(".")[0]]);
      await press("Close the key");
    }

    await sh("openssl req -x509 -key rsa -subj /CN=a -out cert && openssl rsa -in rsa -RSAPublicKey_out -out rsa.pub");
    await sh("walnut key sign rsa text --key-id >a");
    expect(await verify("a", ["cert", "rsa.pub"])).toStartWith(`Good signature by ${ids.rsa}`);
    expect(await verify("a", ["cert", "ec"])).toEndWith(`and not by ${ids.ec}`);

    await sh("walnut key convert ec --to openssh >ssh && openssl ecparam -name secp256k1 -genkey -out k1");
    await sh("head -c 300 rsa.der >cut");
    expect(await open("ssh")).toContain("walnut key convert FILE --to pkcs8");
    expect(await open("k1")).toContain("is not supported");
    expect(await open("cut")).toContain("damaged or cut short");
    expect(await open("cert")).toContain("signing needs the private one");
  });

  test("it sent nothing, stored nothing, and cannot send", async () => {
    expect([requests, page.problems]).toEqual([[], []]);
    expect(await page.evaluate(() => [localStorage.length, sessionStorage.length, document.cookie])).toEqual([
      0,
      0,
      "",
    ]);
    const blocked = await page.evaluate(async () => {
      const directives = new Set();
      const all = new Promise((resolve) => {
        addEventListener(
          "securitypolicyviolation",
          (event) => directives.add(event.effectiveDirective).size > 3 && resolve(),
        );
      });
      fetch("/").catch(() => {});
      for (const tag of ["img", "script"])
        document.body.append(Object.assign(document.createElement(tag), { src: "/" }));
      document.querySelector("form").submit();
      await all;
      return [...directives].sort();
    });
    expect(blocked).toEqual(["connect-src", "form-action", "img-src", "script-src-elem"]);
  });
});
