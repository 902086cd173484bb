import { createHash } from "node:crypto";
import { chmodSync, existsSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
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

/** `rclone serve` over a folder, with the port that it took. */
export async function serveWithRclone(protocol, folder, ...flags) {
  const home = scratchFolder();
  const command = ["rclone", "serve", protocol, folder, "--addr=127.0.0.1:0", "--dir-cache-time=0", ...flags];
  const env = { PATH: process.env.PATH, HOME: home };
  const child = Bun.spawn(command, { env, stdio: ["ignore", "ignore", "pipe"] });
  const reader = child.stderr.getReader();
  let said = "";
  while (!/127\.0\.0\.1:\d+\D/.test(said)) {
    const { value } = await reader.read();
    if (!value) throw new Error(said);
    said += Buffer.from(value);
  }
  reader.releaseLock();
  child.stderr.pipeTo(new WritableStream());
  return { port: /127\.0\.0\.1:(\d+)/.exec(said)[1], [Symbol.dispose]: () => child.kill() };
}

/** An SFTP server over a folder, and an `ssh` for the PATH whose settings know it as "lab", and as "stranger". */
export async function serveSftp(folder) {
  const keys = scratchFolder();
  for (const name of ["host", "user", "other"])
    Bun.spawnSync(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", join(keys, name)]);
  const server = await serveWithRclone("sftp", folder, `--key=${keys}/host`, `--authorized-keys=${keys}/user.pub`);
  const knownAs = (name) => `[127.0.0.1]:${server.port} ${readFileSync(join(keys, `${name}.pub`))}`;
  writeFiles(keys, {
    known: knownAs("host"),
    misknown: knownAs("other"),
    config: `Host stranger\nUserKnownHostsFile ${keys}/misknown
      Host *\nHostName 127.0.0.1\nPort ${server.port}\nIdentityFile ${keys}/user\nUserKnownHostsFile ${keys}/known`,
    ssh: `#!/bin/sh\nexec ${Bun.which("ssh")} -F ${keys}/config "$@"`,
  });
  chmodSync(join(keys, "ssh"), 0o755);
  return { ...server, env: { ...NO_RCLONE_CONFIG, SSH_AUTH_SOCK: "", PATH: `${keys}:${process.env.PATH}` } };
}

export const NO_RCLONE_CONFIG = { RCLONE_CONFIG: "/dev/null" };
export const RCLONE = { rclone: Bun.which("rclone"), ssh: Bun.which("ssh") };

/** These services tell times in seconds, so a change behind their back gets a time that shows. */
function behindRclone(behind, server, env, unreachable) {
  let changes = 0;
  const put = async (key, bytes) => {
    await behind.put(key, bytes);
    utimesSync(join(behind.folder, key), ++changes, changes);
  };
  const dispose = server[Symbol.dispose];
  return {
    ...behind,
    put,
    writer: env,
    reader: env,
    unreachable: { ...env, ...unreachable },
    [Symbol.dispose]: dispose,
  };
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
  async sftp() {
    const behind = await BACKENDS.folder();
    const server = await serveSftp(dirname(behind.folder));
    const env = { ...server.env, EDATA_REMOTE: "ssh://me@lab/team cache" };
    return behindRclone(behind, server, env, { EDATA_REMOTE: `ssh://${closedPort()}/cache` });
  },
  async webdav() {
    const behind = await BACKENDS.folder();
    const server = await serveWithRclone("webdav", dirname(behind.folder));
    const remote = { RCLONE_CONFIG_DAV_TYPE: "webdav", RCLONE_CONFIG_DAV_URL: `http://127.0.0.1:${server.port}` };
    const env = { ...NO_RCLONE_CONFIG, ...remote, EDATA_REMOTE: "rclone:dav:team cache" };
    return behindRclone(behind, server, env, { RCLONE_CONFIG_DAV_URL: `http://${closedPort()}` });
  },
};
