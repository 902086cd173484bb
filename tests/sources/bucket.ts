import S3rver from "s3rver";
import { scratchFolder } from "../support/folders.ts";

/** Keeps the search for credentials away from this machine's own profiles and from instance metadata. */
export const NO_AWS_ACCOUNT = {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: "/dev/null",
  AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
};

/** An S3 server on loopback with the bucket "data". `env` points edata at it. */
export async function serveBucket(objects) {
  const directory = scratchFolder();
  const server = new S3rver({
    address: "127.0.0.1",
    port: 0,
    silent: true,
    directory,
    configureBuckets: [{ name: "data" }],
  });
  const endpoint = `http://127.0.0.1:${(await server.run()).port}`;
  const client = new Bun.S3Client({ endpoint, bucket: "data", accessKeyId: "S3RVER", secretAccessKey: "S3RVER" });
  for (const [key, content] of Object.entries(objects)) await client.write(key, content);
  return {
    client,
    env: {
      ...NO_AWS_ACCOUNT,
      AWS_ENDPOINT_URL: endpoint,
      AWS_ACCESS_KEY_ID: "S3RVER",
      AWS_SECRET_ACCESS_KEY: "S3RVER",
    },
    [Symbol.dispose]() {
      server.httpServer.closeAllConnections();
      server.close();
    },
  };
}
