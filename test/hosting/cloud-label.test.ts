import { beforeAll, expect, test } from "bun:test";
import { join } from "node:path";
import { lacks, tempFolder } from "../harness/basics.ts";
import { CHROMIUM, openPage } from "../harness/browser.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

const DOMAIN = "walnut.localhost";
let walnut;

beforeAll(async () => {
  const files = { "walnut.yml": "cloud-label: Admin\n", [`sites/cloud.${DOMAIN}/index.html`]: "my files" };
  walnut = await readyWalnut({ domain: DOMAIN, files });
});

test("the dashboard and the issuer move, and cloud. is a site like any other", async () => {
  expect(await (await walnut.fetch(`https://cloud.${DOMAIN}/`)).text()).toBe("my files");
  const dashboard = await walnut.fetch(`https://admin.${DOMAIN}/`);
  expect(dashboard.headers.get("content-security-policy")).toContain(walnut.origin(`api.admin.${DOMAIN}`));
  const discovery = await walnut.fetch(`https://admin.${DOMAIN}/.well-known/openid-configuration`);
  expect((await discovery.json()).issuer).toBe(walnut.origin(`admin.${DOMAIN}`));
});

test.skipIf(lacks(CHROMIUM))("the dashboard knows the primary domain under its new name", async () => {
  const page = await openPage();
  await page.goto(walnut.origin(`admin.${DOMAIN}`));
  expect(await page.getByRole("heading", { level: 1 }).textContent()).toBe(`Sign in to ${DOMAIN}`);
});

test("--server takes the dashboard's name or the API's, and says so when given the domain", async () => {
  const env = { WALNUT_TOKEN: await walnut.ok(["token", "--admin"]) };
  const folder = tempFolder({ "index.html": "new", "ca.pem": walnut.ca });
  const flags = ["--to", DOMAIN, "--ca-file", join(folder, "ca.pem"), "--server"];
  const deploy = (host) => walnut.cli(["deploy", folder, ...flags, walnut.origin(host)], { env });
  expect((await deploy(`admin.${DOMAIN}`)).stdout).toContain("release 1");
  expect((await deploy(`api.admin.${DOMAIN}`)).stdout).toContain("release 2");
  expect((await deploy(DOMAIN)).stderr).toContain("cloud-label");
});

test("a site at the dashboard's name is refused with the remedy", async () => {
  const { stderr } = await walnut.cli(["deploy", tempFolder({ "index.html": "" }), "--to", `admin.${DOMAIN}`]);
  expect(stderr).toMatch(/is Walnut's own.*cloud-label/);
});

test.each([
  ["admin.example.com", "must be one label"],
  ["api", "cannot be api"],
])("the label %s is refused with its line", async (label, cause) => {
  const { stdout, stderr } = await new Walnut({ files: { "walnut.yml": `cloud-label: ${label}` } }).cli(["check"]);
  expect(stdout + stderr).toContain(`walnut.yml line 1: cloud-label ${cause}`);
});
