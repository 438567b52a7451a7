import { readFileSync } from "node:fs";
import { join } from "node:path";
import { run, tempFolder } from "./basics.ts";

/** A self-signed certificate for a server on loopback. `path` is for the ca-file option. */
export async function selfSigned(altName) {
  const folder = tempFolder();
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test";
  await run(["openssl", ...request.split(" "), "-addext", `subjectAltName=${altName}`], { cwd: folder });
  const [key, cert] = ["key", "cert"].map((name) => readFileSync(join(folder, name)));
  return { key, cert, path: join(folder, "cert") };
}
