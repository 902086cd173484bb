import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serveBucket } from "../sources/bucket.ts";
import { scratchFolder } from "../support/folders.ts";

export const keyOf = (rig, name) => `${rig.pin(name).provenance.id.split(":")[1]}.dataset`;
export const recordKeyOf = (rig, name) => `${rig.pin(name).provenance.recipe_hash.split(":")[1]}.recipe`;

/** What `push` or `pull` did, by dataset. */
export async function outcomes(rig, ...args) {
  const { datasets } = JSON.parse((await rig.run(...args, "--json")).stdout);
  return Object.fromEntries(datasets.map(({ name, outcome }) => [name, outcome]));
}

export function withEnv(rig, env) {
  Object.assign(rig.env, env);
  return rig;
}

/** A loopback address where nothing listens. */
export function closedPort() {
  const server = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  const { port } = server;
  server.stop(true);
  return `127.0.0.1:${port}`;
}

/** A web server over a folder. `intercept` may answer in its place. */
export function serveFolder(folder, intercept = (_request) => undefined) {
  const requests = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const key = new URL(request.url).pathname.replace("/pub/", "");
      requests.push(`${request.method} ${key}`);
      const path = join(folder, key);
      const answer = await intercept(request);
      if (answer || !existsSync(path)) return answer ?? new Response("", { status: 404 });
      const bytes = readFileSync(path);
      const etag = `"${Bun.hash(bytes)}"`;
      const [, start, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.get("range") ?? "") ?? [];
      if (!start) return new Response(bytes, { headers: { etag } });
      const end = last ? Number(last) + 1 : bytes.length;
      const headers = { etag, "content-range": `bytes ${start}-${end - 1}/${bytes.length}` };
      return new Response(bytes.subarray(Number(start), end), { status: 206, headers });
    },
  });
  return { url: `${server.url}pub`, requests, [Symbol.dispose]: () => void server.stop(true) };
}

/** Each backend as a test sees it: the variables of a `writer` and of a `reader`, and its objects behind edata's back. */
export const BACKENDS = {
  async folder() {
    const folder = join(scratchFolder(), "team cache");
    return {
      folder,
      writer: { EDATA_REMOTE: folder },
      reader: { EDATA_REMOTE: folder },
      unreachable: { EDATA_REMOTE: join(folder, "not/mounted") },
      keys: async () => [...new Bun.Glob("**").scanSync({ cwd: folder, dot: true })].sort(),
      get: async (key) => readFileSync(join(folder, key)),
      put: async (key, bytes) => writeFileSync(join(folder, key), bytes),
      [Symbol.dispose]() {},
    };
  },
  async s3() {
    const bucket = await serveBucket({});
    const env = { ...bucket.env, EDATA_REMOTE: "s3://data/team cache/" };
    const prefix = "team cache/";
    return {
      writer: env,
      reader: env,
      unreachable: { ...env, AWS_ENDPOINT_URL: `http://${closedPort()}` },
      keys: async () => ((await bucket.client.list()).contents ?? []).map(({ key }) => key.slice(prefix.length)).sort(),
      get: async (key) => Buffer.from(await bucket.client.file(prefix + key).bytes()),
      put: (key, bytes) => bucket.client.write(prefix + key, bytes),
      [Symbol.dispose]: bucket[Symbol.dispose],
    };
  },
  async http() {
    const behind = await BACKENDS.folder();
    const server = serveFolder(behind.folder);
    return {
      ...behind,
      reader: { EDATA_REMOTE: server.url },
      unreachable: { EDATA_REMOTE: `http://${closedPort()}/pub` },
      [Symbol.dispose]: server[Symbol.dispose],
    };
  },
};
