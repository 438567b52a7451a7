import { beforeAll, describe, expect, test } from "bun:test";
import { appendFileSync, chmodSync, cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import { atEnd, lacks, PROJECT, run, tempFolder } from "../harness/basics.ts";
import { BINARY } from "../harness/walnut.ts";

const PLATFORMS = ["linux-x64", "linux-arm64", "darwin-arm64"];

/** A folder of shell scripts, by name. */
function programs(scripts) {
  const folder = tempFolder(
    Object.fromEntries(Object.entries(scripts).map(([name, body]) => [name, `#!/bin/sh\n${body}\n`])),
  );
  for (const name of Object.keys(scripts)) chmodSync(join(folder, name), 0o755);
  return folder;
}

// Each build is a script that says its platform. `make test-arm64` installs a real release.
describe.skipIf(lacks("dpkg-deb", "curl"))("a release", () => {
  const release = tempFolder();

  async function install(from, [system, machine, bits = 64] = ["Linux", "x86_64"], prefix = tempFolder()) {
    const fakes = programs({ uname: `[ "$1" = -s ] && echo ${system} || echo ${machine}`, getconf: `echo ${bits}` });
    const env = { PATH: `${fakes}:${process.env.PATH}` };
    const result = await run(["sh", join(release, "install.sh"), from, prefix], { env });
    return { ...result, bin: join(prefix, "bin"), prefix };
  }

  beforeAll(async () => {
    for (const platform of PLATFORMS) {
      const build = join(programs({ walnut: `echo ${platform}` }), "walnut");
      expect(await run(["sh", "scripts/package.sh", build, platform, release], { cwd: PROJECT })).toMatchObject({
        code: 0,
      });
    }
  });

  test("has a checksum for each file, and marks macOS as untested", async () => {
    const { stdout, code } = await run(["sha256sum", "--check", "SHA256SUMS"], { cwd: release });
    expect([code, stdout.match(/: OK/g).length]).toEqual([0, readdirSync(release).length - 1]);
    expect(stdout).toContain(`walnut-${version}-darwin-arm64-untested.tar.gz`);
  });

  test("has the licence notices, and an example whose commands need no clone", async () => {
    const read = async (name) => (await run(["tar", "-xzOf", archive("linux-x64"), "--wildcards", `*/${name}`])).stdout;
    expect(await read("NOTICES.txt")).toContain("JavaScriptCore");
    const readme = await read("examples/README.md");
    expect(readme).toContain("\nwalnut dev examples\n");
    expect(readme).not.toMatch(/(?:^|`)make |dist\//m);
  });

  test.each(["amd64", "arm64"])("has a .deb for %s", async (architecture) => {
    const deb = join(release, `walnut_${version}_${architecture}.deb`);
    expect((await run(["dpkg-deb", "--field", deb, "Architecture"])).stdout.trim()).toBe(architecture);
    expect((await run(["dpkg-deb", "--contents", deb])).stdout).toMatch(
      /^-rwxr-xr-x root\/root .* \.\/usr\/bin\/walnut$/m,
    );
  });

  test.each([
    ["Linux", "x86_64", "linux-x64"],
    ["Linux", "aarch64", "linux-arm64"],
    ["Darwin", "arm64", "darwin-arm64"],
  ])("gives %s on %s its own build", async (system, machine, platform) => {
    const { bin } = await install(release, [system, machine]);
    expect(readdirSync(bin)).toEqual(["walnut"]);
    expect((await run([join(bin, "walnut")])).stdout.trim()).toBe(platform);
  });

  test("installs from a URL", async () => {
    const fetch = (request) => new Response(Bun.file(join(release, new URL(request.url).pathname)));
    const server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
    atEnd(() => server.stop(true));
    expect((await install(server.url.href)).stdout).toContain("Installed linux-x64");
  });

  const archive = (platform) => join(release, `walnut-${version}-${platform}.tar.gz`);

  /** The archive as a browser saves it the second time. */
  function downloaded(...others) {
    const folder = tempFolder();
    for (const name of others) cpSync(join(release, name), join(folder, name));
    cpSync(archive("linux-x64"), join(folder, "walnut (1).tar.gz"));
    return join(folder, "walnut (1).tar.gz");
  }

  test.each([
    ["its archive", () => archive("linux-x64")],
    ["its archive under another name", () => downloaded("SHA256SUMS")],
    ["its archive's URL", () => `file://${archive("linux-x64")}`],
    ["its install.sh", () => join(release, "install.sh")],
  ])("installs when given %s", async (_, from) => {
    expect((await install(from())).stdout).toContain("Installed linux-x64");
  });

  test.each([
    ["another machine's archive", () => archive("linux-arm64"), `this one needs walnut-${version}-linux-x64.tar.gz`],
    ["an archive with no checksums", () => downloaded(), "SHA256SUMS, so nothing can be checked"],
    ["a .deb", () => join(release, `walnut_${version}_amd64.deb`), "sudo dpkg -i"],
    ["a mistyped path", () => `${release}-typo`, "there is no file or folder"],
  ])("names the cause when given %s", async (_, from, cause) => {
    const { code, stderr, bin } = await install(from());
    expect([code, stderr, existsSync(join(bin, "walnut"))]).toEqual([1, expect.stringContaining(cause), false]);
  });

  test.each(["armv6l", "armv7l", "aarch64"])("refuses a 32-bit system on %s", async (machine) => {
    const { code, stderr, bin } = await install(release, ["Linux", machine, 32]);
    expect([code, stderr, existsSync(bin)]).toEqual([1, expect.stringContaining("32-bit ARM"), false]);
  });

  test("that fails its checksum leaves the installed one alone", async () => {
    const { bin, prefix } = await install(release, ["Linux", "aarch64"]);
    const damaged = tempFolder();
    cpSync(release, damaged, { recursive: true });
    appendFileSync(join(damaged, `walnut-${version}-linux-x64.tar.gz`), "\0");
    expect((await install(damaged, undefined, prefix)).stderr).toContain("does not match its checksum");
    expect(readdirSync(bin)).toEqual(["walnut"]);
    expect(readFileSync(join(bin, "walnut"), "utf8")).toContain("linux-arm64");
  });
});

test("make install puts the binary below PREFIX", async () => {
  const prefix = join(tempFolder(), "a prefix");
  // Other tests are running this very binary, so it must not be rebuilt.
  await run(["make", "--assume-old=dist/walnut", "install", `PREFIX=${prefix}`], { cwd: PROJECT });
  expect((await run([join(prefix, "bin/walnut"), "version"])).stdout).toBe((await run([BINARY, "version"])).stdout);
});
