import S3rver from "s3rver";
import { atEnd, freePort, tempFolder } from "./basics.ts";

/** A real S3 server on loopback, with the bucket `vault`. It checks the key id, but no signature. */
export async function startS3() {
  const port = freePort();
  const options = { address: "127.0.0.1", port, silent: true, directory: tempFolder(), vhostBuckets: false };
  const server = new S3rver({ ...options, configureBuckets: [{ name: "vault" }] });
  await server.run();
  atEnd(() => void server.httpServer.close());
  const endpoint = `http://127.0.0.1:${port}`;
  const client = new Bun.S3Client({ endpoint, bucket: "vault", accessKeyId: "S3RVER", secretAccessKey: "S3RVER" });
  return {
    endpoint,
    client,
    env: { S3_ENDPOINT: endpoint, S3_ACCESS_KEY_ID: "S3RVER", S3_SECRET_ACCESS_KEY: "S3RVER" },
    keys: async (prefix) => ((await client.list({ prefix })).contents ?? []).map(({ key }) => key),
  };
}
