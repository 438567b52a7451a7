import { join } from "node:path";
import { atEnd, tempFolder } from "./basics.ts";
import { selfSigned } from "./self-signed.ts";

export const INDEX = ".well-known/packages@oauth3.org/walnut.js@daplie.com.json";

/** The files of an API package that counts its calls in `data`, and answers with its version. */
export function counterPackage(version, capabilities = ["data"], name = "hello") {
  return {
    "package.json": JSON.stringify({ name, version, license: "MIT", walnut: { capabilities } }),
    "index.js": `export const api = {
      async fetch(request, env) {
        const calls = env.data.collection("calls");
        await calls.create({});
        return Response.json({ version: "${version}", calls: (await calls.find()).length });
      },
    };`,
  };
}

/** A plain static host over HTTPS, as another publisher might run. `routes` come before the folder's files. */
export async function startStaticHost() {
  const { key, cert, path } = await selfSigned("IP:127.0.0.1");
  const host = { folder: tempFolder(), caFile: path, routes: {}, requests: [] };
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    tls: { key, cert },
    async fetch({ url }) {
      const { pathname, search } = new URL(url);
      host.requests.push(`${pathname}${search}`);
      const file = Bun.file(join(host.folder, pathname));
      return (
        host.routes[pathname]?.() ?? ((await file.exists()) ? new Response(file) : new Response("", { status: 404 }))
      );
    },
  });
  atEnd(() => server.stop(true));
  return Object.assign(host, { origin: server.url.origin });
}
