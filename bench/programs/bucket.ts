// As much of S3 as edata and DVC use, on loopback, with a delay before each answer. It keeps the bodies in the folder
// that it is given, checks no signature, and prints its URL. GET /traffic tells what has passed since it was last asked,
// and DELETE /BUCKET empties a bucket.

import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const DELAY_MS = 20;
const PAGE = 1000;

/** The parts of an upload are never joined, so that an upload in parts costs no more than any other. */
interface Stored {
  parts: { path: string; size: number }[];
  size: number;
  etag: string;
}

const [folder = "."] = process.argv.slice(2);
const modified = new Date();
const objects = new Map<string, Stored>();
/** Kept sorted, because DVC lists a prefix for each file. */
let keys: string[] = [];
const uploads = new Map<string, Stored["parts"]>();
let traffic = { requests: 0, up: 0, down: 0 };
let count = 0;

const xml = (root: string, content: string, status = 200): Response =>
  new Response(`<?xml version="1.0" encoding="UTF-8"?><${root}>${content}</${root}>`, { status });

/** How many keys come before this text. */
function rankOf(text: string): number {
  let [low, high] = [0, keys.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((keys[middle] ?? "") < text) low = middle + 1;
    else high = middle;
  }
  return low;
}

function store(key: string, parts: Stored["parts"]): string {
  const etag = `"${(++count).toString(16).padStart(32, "0")}"`;
  if (!objects.has(key)) keys.splice(rankOf(key), 0, key);
  objects.set(key, { parts, size: parts.reduce((sum, { size }) => sum + size, 0), etag });
  return etag;
}

function list(bucket: string, query: URLSearchParams): Response {
  const prefix = `${bucket}/${query.get("prefix") ?? ""}`;
  const nameOf = (key: string): string => {
    const slash = query.get("delimiter") ? key.indexOf("/", prefix.length) : -1;
    return key.slice(bucket.length + 1, slash < 0 ? undefined : slash + 1);
  };
  const names: string[] = [];
  const most = Number(query.get("max-keys") ?? PAGE);
  let at = Number(query.get("continuation-token") ?? rankOf(prefix));
  while (names.length < most && keys[at]?.startsWith(prefix)) {
    const name = nameOf(keys[at] ?? "");
    names.push(name);
    at = name.endsWith("/") ? rankOf(`${bucket}/${name}\uffff`) : at + 1;
  }
  const items = names.map((name) => {
    const object = objects.get(`${bucket}/${name}`);
    if (!object) return `<CommonPrefixes><Prefix>${name}</Prefix></CommonPrefixes>`;
    const facts = `<Size>${object.size}</Size><ETag>${object.etag}</ETag><LastModified>${modified.toISOString()}</LastModified>`;
    return `<Contents><Key>${name}</Key>${facts}</Contents>`;
  });
  const next = keys[at]?.startsWith(prefix) ? `<NextContinuationToken>${at}</NextContinuationToken>` : "";
  return xml(
    "ListBucketResult",
    `<KeyCount>${items.length}</KeyCount><IsTruncated>${next !== ""}</IsTruncated>${next}${items.join("")}`,
  );
}

function read({ parts, size, etag }: Stored, request: Request): Response {
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.get("range") ?? "") ?? [];
  const [start, end] = [Number(first ?? 0), last ? Math.min(Number(last) + 1, size) : size];
  const headers = new Headers({ etag, "last-modified": modified.toUTCString(), "content-length": String(end - start) });
  if (first) headers.set("content-range", `bytes ${start}-${end - 1}/${size}`);
  if (request.method === "HEAD") return new Response(null, { headers });
  traffic.down += end - start;
  async function* body(): AsyncGenerator<Uint8Array> {
    let at = 0;
    for (const part of parts) {
      if (at < end && at + part.size > start)
        yield await Bun.file(part.path)
          .slice(Math.max(0, start - at), end - at)
          .bytes();
      at += part.size;
    }
  }
  return new Response(body(), { status: first ? 206 : 200, headers });
}

async function answer(request: Request): Promise<Response> {
  const { pathname, searchParams: query } = new URL(request.url);
  const key = decodeURIComponent(pathname.slice(1));
  if (key === "traffic") {
    const passed = traffic;
    traffic = { requests: 0, up: 0, down: 0 };
    return Response.json(passed);
  }
  if (request.method === "DELETE") {
    for (const [name, { parts }] of objects.entries().filter(([name]) => name.startsWith(`${key}/`))) {
      for (const { path } of parts) rmSync(path);
      objects.delete(name);
    }
    keys = keys.filter((name) => objects.has(name));
    return new Response("");
  }
  traffic.requests++;
  const body = await request.bytes();
  traffic.up += body.length;
  await Bun.sleep(DELAY_MS);
  const upload = uploads.get(query.get("uploadId") ?? "");
  if (!/\/./.test(key)) return list(key.replace("/", ""), query);
  if (query.has("uploads")) {
    uploads.set(String(++count), []);
    return xml("InitiateMultipartUploadResult", `<UploadId>${count}</UploadId>`);
  }
  if (request.method === "POST" && upload)
    return xml("CompleteMultipartUploadResult", `<ETag>${store(key, upload)}</ETag>`);
  if (request.method === "PUT") {
    const part = { path: join(folder, String(++count)), size: body.length };
    writeFileSync(part.path, body);
    if (upload) upload[Number(query.get("partNumber")) - 1] = part;
    return new Response("", { headers: { etag: upload ? `"${count}"` : store(key, [part]) } });
  }
  const object = objects.get(key);
  return object ? read(object, request) : xml("Error", "<Code>NoSuchKey</Code>", 404);
}

const server = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  idleTimeout: 0,
  maxRequestBodySize: 2 ** 32,
  fetch: answer,
});
console.log(server.url.origin);
