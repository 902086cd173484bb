import { expect } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { asTable } from "../../src/formats/values.ts";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { pythonWith, testWith } from "../support/programs.ts";
import { bytesIn, day, errorOf, readIn, runPython } from "./support.ts";

const python = pythonWith("pandas", "numpy", "openpyxl");
const test = testWith({ "Python with pandas and openpyxl": python });
const VEGA = join(REPOSITORY, "node_modules/vega-datasets/data");

test("every table of vega-datasets has the rows and types that pandas finds", async () => {
  const names = readdirSync(VEGA).filter((name) => /\.(csv|tsv|json)$/.test(name));
  const results = new Map(await Promise.all(names.map(async (name) => [name, await readIn(VEGA, [name])])));
  const tables = names.filter((name) => results.get(name).types);
  const theirs = runPython(
    python,
    VEGA,
    `import json, pandas as pd
def load(n):
    if n.endswith("json"): return pd.DataFrame(json.load(open(n, encoding="utf-8")))
    return pd.read_csv(n, sep="\\t" if n.endswith("tsv") else ",")
def kinds(d): return {c: d[c].dropna().infer_objects().dtype.kind + "?" * int(d[c].isna().any()) for c in d}
print(json.dumps({n: [len(d), kinds(d)] for n in ${JSON.stringify(tables)} for d in [load(n)]}))`,
  );
  const agreeing = {
    i: /^int64/,
    f: /^float64/,
    "f?": /^(int64|float64|null)/,
    b: /^bool/,
    O: /^(text|date|time|null)/,
  };
  const differences = tables.flatMap((name) => {
    const { data, types, warnings } = results.get(name);
    const [rows, kinds] = theirs[name];
    expect([name, data.numRows, warnings]).toEqual([name, rows, []]);
    const differs = ([column, kind]) => !(agreeing[kind] ?? agreeing[kind[0]]).test(types[column]);
    return Object.entries(kinds)
      .filter(differs)
      .map(([column]) => `${name} ${column} ${types[column]}`);
  });
  // JSON does not tell 10.0 from 10. The others are codes with leading zeros, which pandas takes for numbers.
  expect(differences.sort()).toEqual([
    "anscombe.json X int64",
    "species.csv county_id text",
    "zipcodes.csv zip_code text",
  ]);
  expect(results.get("airports.csv").column("iata")).toEqual(expect.arrayContaining(["0E0", "0E8"]));
  expect((await readIn(VEGA, ["flights-200k.arrow"])).data.numRows).toBe(200_000);
  expect((await readIn(VEGA, ["flights-3m.parquet"])).data.numRows).toBe(3_000_000);
});

test("NumPy's arrays are read in any order of bytes and axes", async () => {
  const folder = scratchFolder();
  runPython(
    python,
    folder,
    `import numpy as np
np.save("big.npy", np.array([1.5, -2], dtype=">f4"))
np.save("fortran.npy", np.asfortranarray(np.arange(24, dtype="i2").reshape(2, 3, 4)))
np.save("flags.npy", np.array([True, False]))
np.save("words.npy", np.array(["a", "é😀"]))
np.save("objects.npy", np.array([{}], dtype=object))`,
  );
  const load = async (name) => (await readIn(folder, [`${name}.npy`])).data;
  expect(await load("big")).toEqual(Float32Array.of(1.5, -2));
  expect(await load("fortran")).toEqual({ shape: [2, 3, 4], data: Int16Array.from({ length: 24 }, (_, i) => i) });
  expect(await load("flags")).toEqual(Uint8Array.of(1, 0));
  expect(await load("words")).toEqual(["a", "é😀"]);
  expect((await errorOf(load("objects"))).message).toContain("pickled");
});

test("exports read back the same in pandas, NumPy and openpyxl", async () => {
  const records = [
    { n: 1, x: 0.1, text: '=1+1,"é"\n', code: "0042", ok: true, day: day("2020-01-02") },
    { n: 2, x: -1e-7, text: " b", code: "1E5", ok: false, day: day("1999-12-31") },
  ];
  const files = {
    "matrix.npy": await bytesIn("npy", { shape: [1, 2], data: Float32Array.of(0.5, 2) }),
    "nested.npy": await bytesIn("npy", [[1], [2]]),
    "table.npy": await bytesIn("npy", [{ a: 1, b: 0.5 }]),
    "words.npy": await bytesIn("npy", ["a", "é😀"]),
  };
  for (const format of ["csv", "tsv", "json", "jsonl", "xlsx"])
    files[`a.${format}`] = await bytesIn(format, asTable(records));
  const { frames, arrays, kinds } = runPython(
    python,
    scratchFolder(files),
    `import json, numpy as np, openpyxl, pandas as pd
text = {"code": str}
frames = [pd.read_csv("a.csv", dtype=text), pd.read_csv("a.tsv", sep="\\t", dtype=text), pd.read_excel("a.xlsx", dtype=text),
  pd.read_json("a.json", dtype=False, precise_float=True), pd.read_json("a.jsonl", lines=True, dtype=False, precise_float=True)]
print(json.dumps({
  "frames": [d.assign(day=d.day.astype(str)).to_dict("records") for d in frames],
  "arrays": [[a.dtype.str, a.tolist()] for n in ["matrix", "nested", "table", "words"] for a in [np.load(n + ".npy")]],
  "kinds": "".join(c.data_type for c in openpyxl.load_workbook("a.xlsx").active[2])}))`,
  );
  const expected = records.map((record) => ({ ...record, day: record.day.toISOString().slice(0, 10) }));
  expect(frames).toEqual(new Array(5).fill(expected));
  expect(kinds).toBe("nnssbd");
  expect(arrays).toEqual([
    ["<f4", [[0.5, 2]]],
    ["<i8", [[1], [2]]],
    ["<f8", [[1, 0.5]]],
    ["<U2", ["a", "é😀"]],
  ]);
});

test("a workbook is read as people lay it out", async () => {
  const folder = scratchFolder();
  runPython(
    python,
    folder,
    `import datetime as dt, openpyxl
from openpyxl.utils.datetime import CALENDAR_MAC_1904
book = openpyxl.Workbook()
book.active.append(["Read me"])
sheet = book.create_sheet("Data")
sheet["B1"] = "Sales"
rows = [["n", "day", "at", "clock", "marked", "typed in"],
  [1.234, dt.date(2020, 1, 2), dt.datetime(2020, 1, 2, 3, 4, 5), dt.time(7, 30), "42", " 1,5 "], [],
  ["NA", "#N/A", "=NOW()", None, "43", 2]]
for r, row in enumerate(rows, 3):
    for c, value in enumerate(row, 2): sheet.cell(r, c, value)
sheet["F4"].number_format = sheet["F6"].number_format = "@"
for name in ["2021", "3"]:
    sheet = book.create_sheet(name)
    for row in [["in " + name], [1], [], [3], [""]]: sheet.append(row)
book.save("a.xlsx")
book.epoch = CALENDAR_MAC_1904
book.save("mac.xlsx")`,
  );
  for (const name of ["a.xlsx", "mac.xlsx"]) {
    const { rows, guessed, warnings } = await readIn(folder, [name]);
    expect(rows).toEqual([
      {
        n: 1.234,
        day: day("2020-01-02"),
        at: day("2020-01-02T03:04:05Z"),
        clock: "07:30:00",
        marked: "42",
        "typed in": 1.5,
      },
      { n: null, day: null, at: null, clock: null, marked: "43", "typed in": 2 },
    ]);
    expect(guessed).toEqual({ format: "xlsx", sheet: "Data", skip_rows: 2, decimal: "," });
    expect(warnings.slice(-2).map(({ message }) => message)).toEqual([
      expect.stringContaining("2 cells hold an error"),
      expect.stringContaining('the comma of "1,5"'),
    ]);
  }
  expect((await readIn(folder, ["a.xlsx"], { sheet: 1 })).data.names).toEqual(["Read me"]);
  expect((await readIn(folder, ["a.xlsx"], { sheet: 3 })).data.names).toEqual(["in 3"]);
  const spaced = await readIn(folder, ["a.xlsx"], { sheet: 2021 });
  expect(spaced.column("in 2021")).toEqual([1, 3]);
  expect(spaced.warnings).toMatchObject([{ message: expect.stringContaining("2 empty rows"), location: { line: 3 } }]);
  const kept = await readIn(folder, ["a.xlsx"], { sheet: 2021, skip_empty_rows: false });
  expect(kept.column("in 2021")).toEqual([1, null, 3, null]);
  expect((await errorOf(readIn(folder, ["a.xlsx"], { sheet: "data" }))).hint).toBe('Did you mean "Data"?');
});
