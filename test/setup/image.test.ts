import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { dependencies, version } from "../../package.json";
import { lacks, PROJECT, run, tempFolder } from "../harness/basics.ts";
import { BINARY, Walnut } from "../harness/walnut.ts";

const PACKAGE = `export const api = {
  fetch() {
    try {
      return Response.json(require("node:fs").readFileSync("/etc/passwd", "utf8"));
    } catch (error) {
      return Response.json(error.code);
    }
  },
};`;

// No container engine runs in the tests, so unshare gives the unpacked tree what one would.
describe.skipIf(lacks("umoci", "unshare"))("the container image", () => {
  const folder = tempFolder();
  const tree = join(folder, "bundle/rootfs");
  let container;

  async function sh(line, cwd = folder) {
    const { code, stdout, stderr } = await run(["sh", "-ec", line], { cwd });
    if (code !== 0) throw new Error(`${line}: ${stderr}`);
    return stdout;
  }

  beforeAll(async () => {
    await sh(`GZIP=-1 sh scripts/image.sh ${BINARY} linux-${process.arch} / ${folder}`, PROJECT);
    await sh(`mkdir image; tar -xf *.oci.tar -C image; umoci unpack --rootless --image image:walnut:${version} bundle`);
    container = JSON.parse(readFileSync(join(folder, "bundle/config.json"), "utf8"));
  });

  test("runs as a user who owns only the volume", async () => {
    const [{ Layers }] = JSON.parse(readFileSync(join(folder, "image/manifest.json"), "utf8"));
    const owned = (await sh(`tar -tvf image/${Layers[0]} --numeric-owner`)).match(/ 65532\/65532 .*/g);
    expect(owned).toEqual([expect.stringMatching(/ \.\/srv\/walnut\/$/)]);
    expect(container.process.user).toMatchObject({ uid: 65532, gid: 65532 });
    expect(container.mounts.map(({ destination }) => destination)).toContain("/srv/walnut");
  });

  test("has the notices of Bun, of every dependency, and of what those bring along", () => {
    const notices = readFileSync(join(tree, "usr/share/doc/walnut/NOTICES.txt"), "utf8");
    const titles = [...Object.entries(dependencies).map((pair) => pair.join(" ")), "body-parser", `Bun ${Bun.version}`];
    expect(titles.filter((title) => !notices.includes(`=\n${title} `))).toEqual([]);
    expect(notices).toContain(readFileSync(join(PROJECT, "node_modules/preact/LICENSE"), "utf8").trim());
    expect(notices).toContain("JavaScriptCore");
    expect(notices).not.toContain("playwright");
  });

  test("sets up, and serves a confined package, from its own files alone", async () => {
    const files = {
      "packages/rest/probe@example.test/index.js": PACKAGE,
      "sites/example.test.yml": "apis:\n  probe@example.test:\n",
    };
    const walnut = new Walnut({ root: join(tree, "srv/walnut"), files });
    const { args, env, user } = container.process;
    const mounts = `mount --rbind /proc ${tree}/proc && mount --rbind /dev ${tree}/dev`;
    const enter = `$(command -v unshare) --map-user=${user.uid} --map-group=${user.gid} --root=${tree} --wd=/srv/walnut`;
    // The harness names its own binary and "serve", which the image's take the place of.
    const line = `${mounts} && exec env ${env.join(" ")} ${enter} ${args.join(" ")}`;
    await walnut.start([], ["unshare", "--map-root-user", "--mount", "sh", "-c", line]);
    await walnut.ok(["setup", "--domain", "example.test"]);
    walnut.ca = await walnut.ok(["cert", "root"]);
    await walnut.certified("api.example.test");
    const token = await walnut.token("example.test");
    const reply = await walnut.fetch("https://api.example.test/api/probe@example.test/", { token });
    expect(await reply.json()).toBe("EPERM");
    expect(walnut.output).not.toContain(tree);
    expect(await walnut.stop()).toBe(0);
  });
});
