import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { NO_AWS_ACCOUNT, serveBucket } from "../sources/bucket.ts";
import { scratchFolder, writeFiles } from "../support/folders.ts";
import { project } from "../support/rig.ts";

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

/**
 * A web server over a folder, which with `asBucket` is also the bucket "pub". `intercept` may answer in its place.
 * `moved` counts the bytes of bodies.
 */
export function serveFolder(folder, intercept = (_request) => undefined) {
  const requests = [];
  const moved = { up: 0, down: 0 };
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const key = new URL(request.url).pathname.replace("/pub/", "");
      requests.push(`${request.method} ${key}`);
      const path = join(folder, key);
      const answer = await intercept(request);
      if (answer) return answer;
      if (request.method === "PUT") {
        const body = await request.bytes();
        moved.up += body.length;
        writeFiles(folder, { [key]: body });
        return new Response("");
      }
      if (!existsSync(path)) return new Response("", { status: 404 });
      const bytes = readFileSync(path);
      const headers = { etag: `"${Bun.hash(bytes)}"` };
      const [, start, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.get("range") ?? "") ?? [];
      if (Number(start) >= bytes.length) return new Response("", { status: 416 });
      const part = bytes.subarray(Number(start ?? 0), last ? Number(last) + 1 : undefined);
      if (request.method === "GET") moved.down += part.length;
      if (start) headers["content-range"] = `bytes ${start}-${Number(start) + part.length - 1}/${bytes.length}`;
      return new Response(part, { status: start ? 206 : 200, headers });
    },
  });
  const keys = { AWS_ACCESS_KEY_ID: "key", AWS_SECRET_ACCESS_KEY: "secret" };
  return {
    url: `${server.url}pub`,
    asBucket: { ...NO_AWS_ACCOUNT, ...keys, AWS_ENDPOINT_URL: server.url.origin, EDATA_REMOTE: "s3://pub" },
    requests,
    /** The requests and the bytes that some work takes. */
    async traffic(work) {
      Object.assign(moved, { up: 0, down: 0 });
      const before = requests.length;
      await work();
      return { ...moved, requests: requests.slice(before) };
    },
    [Symbol.dispose]: () => void server.stop(true),
  };
}

/** Bytes that do not compress, and are the same for the same seed. */
export function noise(seed, length) {
  return createHash("shake256", { outputLength: length }).update(seed).digest();
}

/** A project whose dataset "d" is the fileset of the folder "files". */
export function filesetOf(files, more = {}) {
  return project({
    "catalog/datasources/d.json": { files: [{ path: "files" }], read: { format: "fileset" } },
    "catalog/transformers/d.json": { datasource_name: "d", output_dataset: "d" },
    ".gitignore": "/data/\n/files/\n",
    ...Object.fromEntries(Object.entries(files).map(([name, content]) => [`files/${name}`, content])),
    ...more,
  });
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
