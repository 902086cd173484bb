import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { project } from "../support/rig.ts";
import { zipOf } from "./archives.ts";
import { CSV, ENTRY, hashOf, head, ROWS, serve, serveRaw, withSource } from "./support.ts";

setDefaultTimeout(120_000);

describe.concurrent("add source", () => {
  test("goes from a URL to a checked dataset", async () => {
    using server = serve({ "/a.zip": zipOf({ "README.txt": "Hello", "a.csv": CSV }) });
    const rig = project();
    await rig.ok("add", "source", "d", `${server.url}/a.zip`, "--license", "CC0", "--read", "skip_rows=0");
    expect(JSON.parse(rig.read(ENTRY))).toEqual({
      files: [{ url: `${server.url}/a.zip`, hash: hashOf(server.routes["/a.zip"]) }],
      license: "CC0",
      read: { skip_rows: 0 },
    });
    expect(await rig.load("d")).toEqual(ROWS);
    expect(rig.pin("d").license).toBe("CC0");
    expect(rig.read("catalog/datasets/d.json")).not.toContain("127.0.0.1");
    expect(server.requests).toHaveLength(1);
  });

  test("takes the file's name from the server where the URL has none", async () => {
    const headers = { "content-disposition": 'attachment; filename="../My data.csv"' };
    using server = serve({ "/export": () => new Response(CSV, { headers }) });
    const rig = project();
    const { files } = await rig.json(
      "add",
      "source",
      "d",
      `${server.url}/export?id=7`,
      "--hash",
      hashOf(CSV, "md5").slice(4),
    );
    expect(files).toMatchObject([{ path: "data/raw/_My data.csv", downloaded: true }]);
    expect(server.requests).toHaveLength(1);
  });

  test("writes a path from the project's root, and replaces an entry only when told to", async () => {
    const rig = project({ "in/a.csv": CSV });
    await rig.ok("-C", "in", "add", "source", "d", "a.csv");
    expect((await rig.run("add", "source", "d", "in")).stderr).toContain("--overwrite");
    await rig.ok("add", "source", "d", rig.path("in/a.csv"), "--overwrite", "--target", "n");
    expect(JSON.parse(rig.read(ENTRY)).files).toEqual([{ path: "in/a.csv" }]);
    expect(await rig.load("d", "--attr", "target")).toEqual([1, 2]);
  });

  test("writes nothing when it fails", async () => {
    using server = serve({ "/a.csv": CSV });
    const url = `${server.url}/a.csv`;
    const rig = project({ "catalog/transformers/s.json": { output_dataset: "made", transformations: ["f"] } });
    const before = rig.snapshot("catalog");
    const cases = [
      [1, "404", "d", `${server.url}/b.csv`],
      [3, hashOf(CSV), "d", url, "--hash", hashOf("")],
      [2, "does not exist", "d", "a.csv"],
      [2, "two producers", "made", url],
      [2, '"delimiter"', "d", url, "--read", "delimeter=;"],
      [2, "password", "d", url.replace("//", "//me:hunter2@")],
      [2, "secret", "d", url, "--header", "Authorization: Bearer hunter2"],
    ];
    for (const [code, words, ...args] of cases) {
      const result = await rig.run("add", "source", ...args);
      expect(result).toMatchObject({ code, stderr: expect.stringContaining(words) });
      expect(result.stderr).not.toContain("hunter2");
    }
    expect(rig.snapshot("catalog")).toEqual(before);
    expect(rig.list("data/raw")).toEqual([]);
    expect(server.requests).toHaveLength(2);
  });
});

describe.concurrent("fetch", () => {
  test("gets what a dataset is made from, and runs no step", async () => {
    using server = serve({ "/a.zip": zipOf({ "a.csv": CSV }), "/e.csv": CSV });
    const rig = withSource(
      { url: `${server.url}/a.zip` },
      {
        "catalog/datasources/e.json": { files: [{ url: `${server.url}/e.csv` }] },
        "catalog/transformers/next.json": { input_dataset: "d", output_dataset: "next", transformations: ["f"] },
      },
    );
    const { datasources } = await rig.json("fetch", "next");
    expect(datasources).toMatchObject([{ name: "d", files: [{ path: "data/raw/a.zip", downloaded: true }] }]);
    expect(rig.list("data/interim/unpacked")).toHaveLength(1);
    expect(rig.list("catalog/datasets")).toEqual([]);
    expect((await rig.run("fetch", "--offline")).code).toBe(1);
    expect((await rig.ok("fetch", "--frozen")).stdout).toMatch(/d +present.*\ne +downloaded/);
    expect(rig.read("catalog/datasources/e.json")).not.toContain("hash");
    expect(await rig.run("fetch", "nxet")).toMatchObject({ code: 2, stderr: expect.stringContaining('"next"') });
  });

  test("goes on past a manual download, and gets every member of a family", async () => {
    using server = serve({ "/1.csv": CSV, "/2.csv": CSV });
    const rig = withSource(
      { manual: "Ask Kim.", name: "w.csv" },
      {
        "catalog/datasources/e.json": { files: [{ url: `${server.url}/{n}.csv` }] },
        "catalog/transformers/e.json": { params: { n: [1, 2] }, datasource_name: "e", output_dataset: "e-{n}" },
      },
    );
    expect(await rig.run("fetch")).toMatchObject({ code: 1, stderr: expect.stringContaining("Ask Kim.") });
    expect(await rig.load("e-2", "--offline")).toEqual(ROWS);
  });

  test("settles a URL that was edited while its hash stayed", async () => {
    using server = serve({ "/1/a.csv": CSV, "/2/a.csv": "n\n3\n", "/3/a.csv": CSV });
    const rig = withSource({ url: `${server.url}/1/a.csv` });
    await rig.build();
    expect((await rig.edit(ENTRY, "/1/", "/2/").ok("build")).stderr).toContain("its hash has not");
    expect((await rig.run("fetch")).code).toBe(3);
    await rig.edit(ENTRY, "/2/", "/3/").ok("fetch");
    expect((await rig.ok("build")).stderr).not.toContain("warning");
  });

  test("in four processes at once downloads once", async () => {
    const gate = Promise.withResolvers();
    using server = serve({ "/a.csv": () => gate.promise.then(() => new Response(CSV)) });
    const rig = withSource({ url: `${server.url}/a.csv` });
    const runs = [1, 2, 3, 4].map(() => rig.start("fetch"));
    let waiting = 0;
    for (const run of runs) run.stderrHas("Waiting").then(() => ++waiting === 3 && gate.resolve(), gate.resolve);
    for (const run of runs) expect((await run.done).code).toBe(0);
    expect(server.requests).toHaveLength(1);
  });

  test("is finished by the next run after kill -9", async () => {
    const started = Promise.withResolvers();
    const length = { etag: '"1"', "content-length": CSV.length };
    using server = await serveRaw(
      (socket) => socket.write(head(200, length) + CSV.slice(0, 9), started.resolve),
      (socket) => socket.end(head(200, length) + CSV),
    );
    const rig = withSource({ url: `${server.url}/a.csv` });
    const run = rig.start("fetch");
    await started.promise;
    run.child.kill("SIGKILL");
    await run.done;
    expect(rig.list("data/raw")).toEqual([]);
    expect(await rig.load("d")).toEqual(ROWS);
  });

  test("honours the proxy variables", async () => {
    using origin = serve({ "/a.csv": CSV });
    using proxy = serve({ "/a.csv": CSV });
    for (const no_proxy of ["", "127.0.0.1"]) {
      const rig = withSource({ url: `${origin.url}/a.csv` });
      rig.env = { http_proxy: proxy.url, no_proxy };
      await rig.ok("fetch");
      expect([proxy.requests.length, origin.requests.length]).toEqual([1, no_proxy ? 1 : 0]);
    }
  });
});

describe.concurrent("a source edge", () => {
  test("hands the unpacked files to the user's function, and reruns when that changes", async () => {
    const rig = withSource(
      { files: [{ path: "a.zip" }], descr: "Odd", read: { function: "my.read", by: 2 } },
      {
        "a.zip": zipOf({ "b.odd": "2", "a.odd": "1" }),
        "src/user/my.ts":
          "export const read = (files, { by }) => Promise.all(files.map(async (f) => by * (await Bun.file(f).json())));",
      },
    );
    expect(await rig.load("d")).toEqual([2, 4]);
    expect(rig.pin("d").descr).toBe("Odd");
    expect(await rig.edit("src/user/my.ts", "by *", "by +").load("d")).toEqual([3, 4]);
    expect(await rig.script('return (await Dataset.fromDatasource("d", { options: { by: 5 } })).data')).toEqual([6, 7]);
  });

  test("needs no raw data while its result is at hand", async () => {
    using server = serve({ "/a.csv": CSV });
    const rig = withSource(
      { files: [{ url: `${server.url}/a.csv` }, { path: "data/raw/b.csv" }] },
      { "data/raw/b.csv": CSV },
    );
    expect(await rig.load("d")).toEqual([...ROWS, ...ROWS]);
    expect(await rig.write({ "data/raw": null }).build("--offline")).toEqual([]);
  });
});

test("a script defines a DataSource, and may be run twice", async () => {
  using server = serve({ "/a.csv": CSV });
  const rig = project({ "b.csv": CSV });
  const body = `
    const source = new DataSource("d", { license: "MIT" }).addUrl("${server.url}/a.csv").addFile(process.cwd() + "/b.csv");
    source.updateCatalog();
    const dataset = await source.process();
    return [dataset.name, dataset.LICENSE, dataset.data.numRows, await source.fetch()];`;
  for (const _ of [1, 2])
    expect(await rig.script(body)).toEqual(["d", "MIT", 4, [rig.path("data/raw/a.csv"), rig.path("b.csv")]]);
  expect(JSON.parse(rig.read(ENTRY)).files).toEqual([
    { url: `${server.url}/a.csv`, hash: hashOf(CSV) },
    { path: "b.csv" },
  ]);
  expect(server.requests).toHaveLength(1);
  const other =
    'try { new DataSource("d").addManualDownload("Ask", { name: "c" }).updateCatalog() } catch (e) { return e.name }';
  expect(await rig.script(other)).toBe("ObjectCollision");
});
