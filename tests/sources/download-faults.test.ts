import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { gzipSync } from "node:zlib";
import { servedName } from "../../src/sources/download/served.ts";
import { tarOf } from "./archives.ts";
import { CSV, ENTRY, errorOf, hashOf, head, prepare, serve, serveRaw, textRead, withSource } from "./support.ts";

setDefaultTimeout(120_000);

const BODY = Array.from({ length: 5000 }, (_, i) => `${i}\n`).join("");
const HALF = 10_000;

const whole =
  (body = BODY, etag = '"1"') =>
  (socket, { from }) => {
    const range = from > 0 ? { "content-range": `bytes ${from}-${body.length - 1}/${body.length}` } : {};
    socket.end(head(from > 0 ? 206 : 200, { etag, "content-length": body.length - from, ...range }) + body.slice(from));
  };
const half = (headers = { etag: '"1"' }) =>
  head(200, { "content-length": BODY.length, ...headers }) + BODY.slice(0, HALF);
const status = (code, headers) => (socket) => socket.end(head(code, { "content-length": 0, ...headers }));
const sourceAt = (server, settings = {}, file = {}) =>
  withSource({ files: [{ url: `${server.url}/a.txt`, ...file }], ...settings });

/** Starts the download, and stops it once some of it has arrived. */
async function interrupted(rig) {
  const stop = new AbortController();
  const notices = { push: ({ bytes }) => bytes > 0 && stop.abort() };
  expect((await errorOf(prepare(rig, { notices, signal: stop.signal }))).code).toBe("INTERRUPTED");
  return rig;
}

describe.concurrent("a download", () => {
  const faults = {
    "a reset before the answer": (socket) => socket.resetAndDestroy(),
    "a reset in the body": (socket) => socket.write(half(), () => socket.resetAndDestroy()),
    "a short body": (socket) => socket.end(half()),
    "a chunked body without its end": (socket) =>
      socket.end(`${head(200, { "transfer-encoding": "chunked" })}2\r\n0\n\r\n`),
    "silence before the answer": () => {},
    "a stall in the body": (socket) => socket.write(half()),
    "429": status(429),
    "503": status(503),
    "522": status(522),
  };
  for (const [name, fault] of Object.entries(faults)) {
    test(`outlasts ${name}`, async () => {
      using server = await serveRaw(fault, whole());
      const rig = sourceAt(server, { timeout: 1 });
      expect(await textRead(rig)).toBe(BODY);
      expect(rig.read(ENTRY)).toContain(hashOf(BODY));
      expect(rig.list("data/interim/downloads")).toEqual([]);
    });

    test(`fails cleanly after ${name} without end`, async () => {
      using server = await serveRaw(fault);
      const rig = sourceAt(server, { timeout: 0.3, retries: 1 });
      const notices = [];
      expect(await errorOf(prepare(rig, { notices }))).toMatchObject({
        code: "DOWNLOAD_FAILED",
        location: { line: 4 },
      });
      expect(notices.at(-1)).toMatchObject({ type: "transfer", state: "failed" });
      expect(rig.list("data/raw")).toEqual([]);
      expect(rig.read(ENTRY)).not.toContain("hash");
    });
  }

  test("goes on in a later run where an interrupted one stopped", async () => {
    using server = await serveRaw((socket) => socket.write(half()), whole());
    const rig = await interrupted(sourceAt(server));
    expect(await textRead(rig)).toBe(BODY);
    expect(server.requests[1].from).toBeGreaterThan(0);
    expect(server.requests[1].text).toMatch(/if-range: "1"/i);
  });

  test("never joins two versions, even where the server ignores If-Range", async () => {
    const changed = BODY.replaceAll("1", "7");
    using server = await serveRaw((socket) => socket.end(half()), whole(changed, '"2"'));
    expect(await textRead(sourceAt(server))).toBe(changed);
  });

  const OLD_DATE = "Tue, 03 Mar 2020 10:00:00 GMT";
  const CHANGED = BODY.replaceAll("1", "7");
  /** Answers a request for a range by `toRange`, and any other with all of `body`. */
  const rangeOr = (body, toRange) => (socket, request) =>
    request.from > 0 ? socket.end(toRange(request.from)) : whole(body)(socket, request);
  const piece = (code, headers, text) => head(code, { "content-length": text.length, ...headers }) + text;
  const rest = (headers, body) => (from) =>
    piece(206, { ...headers, "content-range": `bytes ${from}-${body.length - 1}/${body.length}` }, body.slice(from));
  const sameSecond = { "last-modified": OLD_DATE, date: OLD_DATE };
  const weak = (etag) => ({ etag: `W/"${etag}"`, "last-modified": OLD_DATE });
  const longer = `${CHANGED}more\n`;
  const traps = {
    "has a weak ETag and an old date": [weak(1), CHANGED, rest(weak(2), CHANGED)],
    "changes it within the second of its date": [sameSecond, CHANGED, rest(sameSecond, CHANGED)],
    "keeps the ETag of a file that has grown": [{ etag: '"1"' }, longer, rest({ etag: '"1"' }, longer)],
    "sends the rest as if it were the whole": [
      { etag: '"1"' },
      BODY,
      (from) => piece(200, { etag: '"1"' }, BODY.slice(from)),
    ],
    "sends a little at a time, and does not say of how much": [
      { etag: '"1"' },
      BODY,
      (from) => {
        const text = BODY.slice(from, from + 9000);
        return piece(206, { etag: '"1"', "content-range": `bytes ${from}-${from + text.length - 1}/*` }, text);
      },
    ],
  };
  for (const [name, [firstHeaders, body, toRange]] of Object.entries(traps)) {
    test(`is whole and of one version where the server ${name}`, async () => {
      using server = await serveRaw((socket) => socket.write(half(firstHeaders)), rangeOr(body, toRange));
      expect(await textRead(await interrupted(sourceAt(server)))).toBe(body);
    });
  }

  test("resumes by a date that is old enough", async () => {
    const dated = { "last-modified": OLD_DATE };
    using server = await serveRaw((socket) => socket.write(half(dated)), rangeOr("", rest(dated, BODY)));
    expect(await textRead(await interrupted(sourceAt(server)))).toBe(BODY);
  });

  test("takes cookies along a redirect, to the host and path that they are for", async () => {
    const to = (location, ...cookies) =>
      new Response("", {
        status: 302,
        headers: [["location", location], ...cookies.map((line) => ["set-cookie", line])],
      });
    const cookies = [
      "all=1; Path=/",
      "here=2; Path=/in",
      "no=3; Path=/inn",
      "no=4; Secure",
      "no=5; Domain=example.org",
    ];
    using server = serve({
      "/a.txt": () => to("/in/b", ...cookies, "once=6"),
      "/in/b": () => to("/in/c", "once=; Path=/; Max-Age=0"),
      "/in/c": () => to(`${server.url.replace("127.0.0.1", "localhost")}/in/d`),
      "/in/d": CSV,
    });
    expect(await textRead(sourceAt(server, {}, { headers: { Cookie: "own=0" } }))).toBe(CSV);
    const sent = server.requests.map(({ headers }) => headers.cookie);
    expect(sent).toEqual(["own=0", "own=0; here=2; all=1; once=6", "own=0; here=2; all=1", undefined]);
  });

  test("follows a redirect that is written in UTF-8", async () => {
    using server = await serveRaw(status(302, { location: "/forêt/树.txt?q=é" }), whole());
    expect(await textRead(sourceAt(server))).toBe(BODY);
    expect(server.requests[1].text).toStartWith(`GET ${encodeURI("/forêt/树.txt?q=é")} `);
  });

  test.each([
    [Buffer.from('attachment; filename="forêt 树.csv"').toString("latin1"), "forêt 树.csv"],
    ['attachment; filename="forêt.csv"', "for_t.csv"],
    ["filename=My data.csv", "My data.csv"],
    ["attachment; filename=x.csv; filename*=ISO-8859-1''for%EAt.csv", "forêt.csv"],
    ["attachment; filename*=UTF-8''%E6%A0%91.csv", "树.csv"],
    ['attachment; filename="AUX.csv"', "_AUX.csv"],
  ])("is named by %s", (disposition, name) => {
    expect(servedName({ disposition, type: null }, "d")).toBe(name);
  });

  test("starts again where nothing can show that the file is the same", async () => {
    using server = await serveRaw((socket) => socket.end(half({})), whole());
    expect(await textRead(sourceAt(server))).toBe(BODY);
    expect(server.requests[1].from).toBe(0);
  });

  test("starts again when the first piece turns out to be bad", async () => {
    using server = await serveRaw((socket) => socket.end(half().replace("\n77\n", "\n00\n")), whole());
    expect(await textRead(sourceAt(server, {}, { hash: hashOf(BODY) }))).toBe(BODY);
  });

  test("waits as long as Retry-After asks, unless that is too long", async () => {
    using server = await serveRaw(status(429, { "retry-after": 1 }), status(503, { "retry-after": 3600 }));
    const notices = [];
    expect((await errorOf(prepare(sourceAt(server), { notices }))).message).toContain("asked to wait 3600 s");
    expect(notices.find(({ type }) => type === "note").message).toContain("again in 1.0 s");
  });

  test("does not ask again after a 404", async () => {
    using server = serve({});
    expect((await errorOf(prepare(sourceAt(server)))).message).toContain("404 Not Found");
    expect(server.requests).toHaveLength(1);
  });

  test("with the wrong hash shows both and leaves no file", async () => {
    using server = serve({ "/a.txt": CSV });
    const rig = sourceAt(server, {}, { hash: hashOf(BODY) });
    const error = await errorOf(prepare(rig));
    expect(error.name).toBe("ValidationError");
    expect(error.message).toContain(hashOf(BODY));
    expect(error.message).toContain(hashOf(CSV));
    expect([...rig.list("data/raw"), ...rig.list("data/interim/downloads")]).toEqual([]);
  });

  test("passes over mirrors that fail or have other bytes", async () => {
    using server = serve({ "/wrong": BODY, "/right": CSV });
    const mirrors = [`${server.url}/wrong`, `${server.url}/right`];
    expect(await textRead(sourceAt(server, {}, { hash: hashOf(CSV, "md5"), mirrors }))).toBe(CSV);
  });

  test("follows redirects, but not in a circle nor to a local file", async () => {
    const to = (location) => () => new Response("", { status: 302, headers: { location } });
    using server = serve({ "/a.txt": to("b"), "/b": CSV, "/loop": to("/loop"), "/file": to("file:///nothing") });
    expect(await textRead(sourceAt(server))).toBe(CSV);
    expect((await errorOf(prepare(withSource({ url: `${server.url}/loop` })))).message).toContain("more than 20");
    expect((await errorOf(prepare(withSource({ url: `${server.url}/file` })))).message).toContain("not http(s)");
  });

  test("does not pin a sign-in page as the data", async () => {
    using server = serve({ "/a.txt": "\n<!DOCTYPE html><title>Sign in</title>" });
    const rig = sourceAt(server);
    expect((await errorOf(prepare(rig))).message).toContain("web page");
    expect(rig.list("data/raw")).toEqual([]);
  });

  for (const pinned of [true, false]) {
    test(`with Content-Encoding: gzip is the publisher's file, ${pinned ? "with" : "without"} a hash`, async () => {
      const archive = gzipSync(await tarOf({ "a.csv": CSV }));
      const cases = [
        ["in-transit.csv", CSV, gzipSync(CSV)],
        ["mislabelled.csv", CSV, CSV],
        ["as-stored.tar.gz", archive, archive],
        ["twice.tar.gz", archive, gzipSync(archive)],
      ];
      for (const [name, published, sent] of cases) {
        using server = serve({ [`/${name}`]: () => new Response(sent, { headers: { "content-encoding": "gzip" } }) });
        const rig = withSource({ url: `${server.url}/${name}`, ...(pinned && { hash: hashOf(published) }) });
        expect(await textRead(rig)).toBe(CSV);
        expect(rig.read(ENTRY)).toContain(hashOf(published));
      }
    });
  }
});
