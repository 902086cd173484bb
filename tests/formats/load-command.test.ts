import { describe, expect, test } from "bun:test";
import { CSV, ROWS, serve, withSource } from "../sources/support.ts";
import { pipeline } from "../support/pipeline.ts";
import { EDATA } from "../support/rig.ts";

const RAW = "data/raw/d.csv";
const holding = (text) => withSource({ path: RAW }, { [RAW]: text });

describe.concurrent("edata load", () => {
  test.each(["tsv", "jsonl", "parquet", "arrow", "xlsx"])(
    "-o writes %s, which is a datasource again",
    async (format) => {
      const rig = holding(CSV);
      expect((await rig.ok("load", "d", "-o", `out/d.${format.toUpperCase()}`)).stdout).toBe("");
      await rig.ok("add", "source", "again", `out/d.${format.toUpperCase()}`);
      expect(await rig.load("again")).toEqual(ROWS);
      expect(rig.pin("again").hashes).toEqual(rig.pin("d").hashes);
    },
  );

  test("stops quietly at a closed pipe", async () => {
    const rig = holding(`n\n${"1234567\n".repeat(200_000)}`);
    await rig.build();
    const script = '"$@" | head -c 2; exit "${PIPESTATUS[0]}"';
    const { done } = rig.spawn(["bash", "-c", script, "bash", ...EDATA, "load", "d", "--format", "csv"]);
    expect(await done).toEqual({ code: 0, stdout: "n\n", stderr: "" });
  });

  test("warns of formulas, and defuses them for a spreadsheet", async () => {
    const rig = holding("a\n=1+1\n");
    expect(await rig.ok("load", "d", "-f", "csv")).toMatchObject({
      stdout: "a\n=1+1\n",
      stderr: expect.stringContaining("--for-spreadsheet"),
    });
    await rig.ok("load", "d", "-o", "d.csv", "--for-spreadsheet");
    expect(rig.read("d.csv")).toBe("\ufeffa\n'=1+1\n");
    expect((await rig.run("load", "d", "-f", "json", "--for-spreadsheet")).code).toBe(2);
  });

  test("replaces no raw or catalog file, and keeps the old export when it fails", async () => {
    const rig = holding("a;b\nx;1\n").write({ "d.npy": "old" });
    for (const file of [RAW, "catalog/config.json", "d.npy"]) {
      const before = rig.read(file);
      expect((await rig.run("load", "d", "-o", file)).code).toBe(2);
      expect(rig.read(file)).toBe(before);
    }
  });

  test("show reports what was guessed, and not what was stated", async () => {
    const rig = withSource({ files: [{ path: RAW }], read: { date_order: "dmy" } }, { [RAW]: "a;b\n1,5;03/04/2020\n" });
    expect(await rig.load("d")).toEqual([{ a: 1.5, b: "2020-04-03" }]);
    const guessed = { format: "csv", encoding: "utf-8", delimiter: ";", decimal: "," };
    expect((await rig.json("show", "d")).guessed).toEqual(guessed);
  });

  test("asks nothing of the network when offline, and downloads once when run three times at once", async () => {
    using server = serve({ "/d.csv": CSV });
    const rig = withSource({ url: `${server.url}/d.csv` });
    expect((await rig.run("load", "d", "--offline")).code).toBe(1);
    rig.env.EDATA_OFFLINE = "1";
    expect((await rig.run("load", "d")).code).toBe(1);
    await expect(rig.script('await Dataset.fromDatasource("d")')).rejects.toThrow("offline");
    expect(server.requests).toEqual([]);
    rig.env.EDATA_OFFLINE = "0";
    expect(await Promise.all([rig.load("d"), rig.load("d"), rig.load("d")])).toEqual([ROWS, ROWS, ROWS]);
    expect(server.requests).toHaveLength(1);
  });
});

test("--limit gives the first rows, and a text or bytes go out as they are", async () => {
  const body = `export const make = () => new Dataset({
    data: aq.table({ n: [1, 2, 3] }), text: "a\\nb\\n", bytes: Uint8Array.of(0, 255, 7), one: 1,
    matrix: { shape: [2, 2], data: Int8Array.of(1, 2, 3, 4) } });`;
  const rig = pipeline({ d: { run: "make" } }, `import * as aq from "arquero";\n${body}`);
  expect(await rig.load("d", "--limit", "2")).toEqual([{ n: 1 }, { n: 2 }]);
  const printed = async (...args) => (await rig.ok("load", "d", ...args)).stdout;
  expect(await printed("--limit", "1")).toContain("… 2 more rows");
  expect(await printed("--limit", "0", "-f", "csv")).toBe("n\n");
  expect(await printed("--limit", "1", "-f", "jsonl", "--attr", "matrix")).toBe("[1,2]\n");
  expect(await printed("--limit", "1", "-f", "text", "--attr", "text")).toBe("a\n");
  await printed("--attr", "bytes", "-o", "d.bin");
  expect([...(await Bun.file(rig.path("d.bin")).bytes())]).toEqual([0, 255, 7]);
  for (const args of [
    ["--limit", "x"],
    ["--limit", "1", "--attr", "one", "-f", "json"],
    ["-f", "text"],
  ]) {
    expect((await rig.run("load", "d", ...args)).code).toBe(2);
  }
});
