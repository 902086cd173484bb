import { createServer } from "node:net";
import { openProject } from "../../src/catalog/project.ts";
import { inspectSource } from "../../src/sources/inspect.ts";
import { readSource } from "../../src/sources/read/read-source.ts";
import { FileHashes } from "../../src/store/file-hashes.ts";
import { project } from "../support/rig.ts";

export const ENTRY = "catalog/datasources/d.json";
export const CSV = "n,word\n1,one\n2,two\n";
export const ROWS = [
  { n: 1, word: "one" },
  { n: 2, word: "two" },
];

export const hashOf = (bytes, algorithm = "sha256") => `${algorithm}:${Bun.CryptoHasher.hash(algorithm, bytes, "hex")}`;

/** A project with the datasource "d" and its source edge. A single file may stand for the whole entry. */
export function withSource(entry, files = {}) {
  return project({
    [ENTRY]: entry.files ? entry : { files: [entry] },
    "catalog/transformers/d.json": { datasource_name: "d", output_dataset: "d" },
    ...files,
  });
}

/** Inspects a datasource as the engine does. */
export function inspect(rig, { offline = false, frozen = false, notices = [], signal, ...request } = {}) {
  const opened = openProject(rig.root);
  const task = { emit: (notice) => notices.push(notice), signal: signal ?? new AbortController().signal };
  const context = { project: opened, task, files: new FileHashes(opened.paths.index), offline, frozen };
  return inspectSource(context, { datasource: "d", options: {}, params: {}, ...request });
}

export async function prepare(rig, options) {
  const inspected = await inspect(rig, options);
  const fetched = await inspected.fetchUnknown();
  return fetched.prepare();
}

export async function namesRead(rig, options) {
  return (await prepare(rig, options)).files.map(({ name }) => name);
}

/** The text of the files that a reader would get. */
export async function textRead(rig, options) {
  const { files } = await prepare(rig, options);
  return (await Promise.all(files.map(({ path }) => Bun.file(path).text()))).join("");
}

export async function datasetRead(rig, options) {
  return (await readSource(await prepare(rig, options), { warn() {} })).dataset;
}

export async function errorOf(promise) {
  const outcome = await promise.then(
    () => undefined,
    (error) => error,
  );
  if (!outcome) throw new Error("It did not fail");
  return outcome;
}

/** A loopback server. `routes` maps a path to a body, or to a function of the request. */
export function serve(routes) {
  const requests = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      const { pathname, search } = new URL(request.url);
      requests.push({ path: pathname + search, headers: Object.fromEntries(request.headers) });
      const route = routes[pathname + search] ?? routes[pathname];
      if (route === undefined) return new Response("", { status: 404 });
      return typeof route === "function" ? route(request) : new Response(route);
    },
  });
  return {
    url: `http://127.0.0.1:${server.port}`,
    routes,
    requests,
    [Symbol.dispose]() {
      server.stop(true);
    },
  };
}

const RANGE_START = /^range: bytes=(\d+)-/im;

/** A loopback server that can break the rules of HTTP. Connection n gets answer n, and later ones the last. */
export async function serveRaw(...answers) {
  const requests = [];
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on("error", () => {}));
    socket.once("data", (bytes) => {
      const text = String(bytes);
      const request = { text, from: Number(RANGE_START.exec(text)?.[1] ?? 0) };
      const answer = answers[requests.length] ?? answers.at(-1);
      requests.push(request);
      answer(socket, request);
    });
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    [Symbol.dispose]() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
}

export function head(status, headers = {}) {
  const lines = Object.entries({ connection: "close", ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
  return `HTTP/1.1 ${status} X\r\n${lines.join("")}\r\n`;
}
