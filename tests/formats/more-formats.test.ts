import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import * as sheetjs from "@e965/xlsx";
import { zipOf } from "../sources/archives.ts";
import { scratchFolder } from "../support/folders.ts";
import { pythonWith, testWith } from "../support/programs.ts";
import { bytesIn, day, errorOf, read, readIn, runPython, textIn } from "./support.ts";

const python = pythonWith("pandas", "numpy");
const spss = (name) => readFileSync(join(import.meta.dir, "files", name));

async function expectRefusedWhenCut(name, bytes) {
  for (let length = 0; length < bytes.length; length += 1 + (length >> 3)) {
    const error = await errorOf(read({ [name]: bytes.subarray(0, length) }));
    expect([length, error.code, typeof error.hint]).toEqual([length, "BAD_INPUT", "string"]);
  }
}

async function expectTooLarge(files) {
  expect((await errorOf(read(files))).message).toContain("expands to more than the limit");
}

describe.each(["xls", "ods"])("%s", (format) => {
  const workbook = sheetjs.utils.book_new();
  sheetjs.utils.book_append_sheet(workbook, sheetjs.utils.aoa_to_sheet([["A cover"]]), "cover");
  const rows = [
    ["tree", "height", "day", "alive"],
    ["élm  tree", 1.5, day("2020-03-04"), true],
    [],
    ["oak", null, null, false],
  ];
  sheetjs.utils.book_append_sheet(
    workbook,
    sheetjs.utils.aoa_to_sheet(rows, { UTC: true, cellDates: format === "ods" }),
    "trees",
  );
  const bytes = sheetjs.write(workbook, { type: "buffer", bookType: format });

  test("gives the first sheet with a table, or the one that is asked for", async () => {
    expect((await read({ [`a.${format}`]: bytes })).rows).toEqual([
      { tree: "élm  tree", height: 1.5, day: day("2020-03-04"), alive: true },
      { tree: "oak", height: null, day: null, alive: false },
    ]);
    expect((await read({ [`a.${format}`]: bytes }, { sheet: "cover" })).data.names).toEqual(["A cover"]);
  });

  test("is refused when it is cut short", () => expectRefusedWhenCut(`a.${format}`, bytes));
});

test("the repeats of ods are followed, but not without bound", async () => {
  const ods = (rows, columns) => {
    const cell = `<table:table-cell table:number-columns-repeated="${columns}" office:value-type="float" office:value="7"/>`;
    const filled = `<table:table-row table:number-rows-repeated="${rows}">${cell}</table:table-row>`;
    const empty = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>';
    const xml = `<office:spreadsheet><table:table table:name="a">${filled}${empty}</table:table></office:spreadsheet>`;
    return { "a.ods": zipOf({ "content.xml": xml }) };
  };
  expect((await read(ods(3, 2), { header: false })).rows).toEqual(Array(3).fill({ column_1: 7, column_2: 7 }));
  await expectTooLarge(ods(1_000_000, 16_000));
});

test("npz is an object of its arrays", async () => {
  const arrays = { x: { shape: [1, 2], data: Float64Array.of(1, 2) }, y: Int8Array.of(3) };
  const bytes = zipOf({ "x.npy": await bytesIn("npy", arrays.x), "y.npy": await bytesIn("npy", arrays.y) });
  expect((await read({ "a.npz": bytes })).data).toEqual(arrays);
  await expectRefusedWhenCut("a.npz", bytes);
  const sizeInDirectory = bytes.lastIndexOf("y.npy") - 22;
  bytes.writeUInt32LE(4e9, sizeInDirectory);
  await expectTooLarge({ "a.npz": bytes });
});

testWith({ "Python with NumPy": python })("npz holds texts of any shape", async () => {
  const folder = scratchFolder();
  const arrays = `unit="cm", raw=np.array([b"a", b"bc"]), grid=np.array([["a", "é"], ["c", "d"]]).T`;
  runPython(python, folder, `import numpy as np; np.savez("a.npz", ${arrays})`);
  expect((await readIn(folder, ["a.npz"])).data).toEqual({
    unit: "cm",
    raw: ["a", "bc"],
    grid: [
      ["a", "c"],
      ["é", "d"],
    ],
  });
});

describe("SQLite", () => {
  function database(sql) {
    const folder = scratchFolder();
    const open = new Database(join(folder, "a.db"));
    open.run(sql);
    return { folder, open };
  }
  const TABLES = `pragma journal_mode = wal;
    create table "a ""b" (n, x, mixed); create index by_n on "a ""b" (n, x, mixed); create table other (y);
    insert into "a ""b" values (9007199254740993, 1, 1), (1, 2.0, 'one'); insert into other values (x'01')`;

  test("gives a table in its own order with every digit, and leaves no file behind", async () => {
    const { folder, open } = database(TABLES);
    expect((await readIn(folder, ["a.db"])).column("mixed")).toEqual(["1", "one"]);
    open.close();
    const before = readdirSync(folder);
    expect(await readIn(folder, ["a.db"])).toMatchObject({
      rows: [
        { n: 9007199254740993n, x: 1, mixed: "1" },
        { n: 1n, x: 2, mixed: "one" },
      ],
      types: { x: "float64" },
      warnings: [{ hint: expect.stringContaining('"table"') }],
    });
    expect((await readIn(folder, ["a.db"], { table: "other" })).rows).toEqual([{ y: Uint8Array.of(1) }]);
    expect(readdirSync(folder)).toEqual(before);
    await expectRefusedWhenCut("a.db", readFileSync(join(folder, "a.db")));
  });

  test("is refused if it computes cells without bound", async () => {
    const { open } = database(`create table t (n, big as (zeroblob(100000000))); insert into t values (1), (2), (3)`);
    await expectTooLarge({ "a.db": open.serialize() });
  });
});

describe("ARFF", () => {
  const HEADER = `% A note
@RELATION trees
@attribute 'the tree' {oak, 'élm, old'}
@attribute n INTEGER
@attribute seen date "yyyy-MM-dd"
@attribute note string
@data
`;
  const ROWS = `'élm, old', 3, 2020-03-04, 'it\\'s' % a comment\noak,?,?,'?'\n{2 2021-01-01, 3 x}\n`;

  test("has dense and sparse rows, in UTF-8 or UTF-16 and with any line ends", async () => {
    const text = HEADER + ROWS;
    for (const content of [text, text.replaceAll("\n", "\r"), Buffer.from(`\ufeff${text}`, "utf16le")]) {
      expect((await read({ trees: content })).rows).toEqual([
        { "the tree": "élm, old", n: 3, seen: day("2020-03-04"), note: "it's" },
        { "the tree": "oak", n: null, seen: null, note: "?" },
        { "the tree": "oak", n: 0, seen: day("2021-01-01"), note: "x" },
      ]);
    }
  });

  const dated = (format, cell, options) =>
    read({ "a.arff": `@attribute at date "${format}"\n@data\n"${cell}"\n` }, options);

  test.each([
    ["dd/MM/yyyy", "03/04/2021", "date", "2021-04-03"],
    ["yyyy-dd-MM", "2021-03-04", "date", "2021-04-03"],
    ["yyMMdd", "210403", "date", "2021-04-03"],
    ["yyyy-MM", "2021-04", "date", "2021-04-01"],
    ["EEE, d MMM yyyy 'at' h:mm a", "Sat, 3 Apr 2021 at 12:05 AM", "timestamp[ms]", "2021-04-03T00:05Z"],
    ["dd.MM.yyyy HH:mm:ss.SSS", "03.04.2021 13:00:01.250", "timestamp[ms]", "2021-04-03T13:00:01.250Z"],
  ])("follows the date format %s", async (format, cell, type, iso) => {
    expect(await dated(format, cell)).toMatchObject({ types: { at: type }, rows: [{ at: day(iso) }] });
  });

  test("refuses a date that it cannot follow, unless that is to stay text", async () => {
    expect((await errorOf(dated("dd/MM/yyyy", "31/04/2021"))).message).toContain('"31/04/2021"');
    expect((await errorOf(dated("yyyy-ww", "2021-14"))).message).toContain('"ww"');
    expect((await dated("yyyy-ww", "2021-14", { types: { at: "text" } })).rows).toEqual([{ at: "2021-14" }]);
  });

  test("keeps every digit of an integer", async () => {
    const { rows } = await read({ "a.arff": "@attribute n integer\n@data\n9007199254740993\n" });
    expect(rows).toEqual([{ n: 9007199254740993n }]);
  });

  test.each(["oak,3", "oa,3,?,x", "oak,three,?,x", "oak,3,?,'x", "{1 3", "{9 3}"])(
    "refuses the row %s",
    async (row) => {
      expect(await errorOf(read({ "a.arff": HEADER + row }))).toMatchObject({
        code: "BAD_INPUT",
        location: { line: 8 },
      });
    },
  );

  test("is refused if its sparse rows stand for a vast table", () =>
    expectTooLarge({ "a.arff": `${"@attribute a real\n".repeat(10_000)}@data\n${"{}\n".repeat(10_000)}` }));
});

testWith({ "Python with pandas": python })("Stata's formats give the values that pandas wrote", async () => {
  const folder = scratchFolder();
  runPython(
    python,
    folder,
    `import pandas as pd
days = pd.to_datetime(["1950-12-01", None])
frame = pd.DataFrame({"tree": ["élm", ""], "n": [3, 70000], "x": [None, 1.5], "day": days, "month": days, "soil": [1, 2], "age": [30, 99]})
for version, order in [(114, ">"), (117, "<"), (118, "<"), (119, "<")]:
    long_texts = {"convert_strl": ["tree"]} if version > 114 else {}
    labels = {"soil": {1: "clay", 2: "sand"}, "age": {99: "unknown"}}
    frame.to_stata(f"{version}.dta", version=version, byteorder=order, write_index=False, value_labels=labels,
                   convert_dates={"day": "td", "month": "tm"}, **long_texts)`,
  );
  for (const name of readdirSync(folder)) {
    const { rows, warnings } = await readIn(
      folder,
      [name],
      Number.parseInt(name, 10) < 118 ? { encoding: ["utf-8", "latin1"] } : {},
    );
    expect(rows).toEqual([
      { tree: "élm", n: 3, x: null, day: day("1950-12-01"), month: day("1950-12-01"), soil: "clay", age: 30 },
      { tree: null, n: 70000, x: 1.5, day: null, month: null, soil: "sand", age: 99 },
    ]);
    expect(warnings.at(-1).message).toContain('only some values of "age"');
  }
  expect((await errorOf(readIn(folder, ["114.dta"]))).hint).toContain('"encoding"');
  expect((await readIn(folder, ["118.dta"], { labels: false })).column("soil")).toEqual([1, 2]);
  expect((await readIn(folder, ["118.dta"], { labels: true })).column("age")).toEqual(["30", "unknown"]);
  const bytes = readFileSync(join(folder, "118.dta"));
  await expectRefusedWhenCut("a.dta", bytes);
  bytes.writeUInt32LE(4e9, bytes.indexOf("<N>") + 3);
  expect((await errorOf(read({ "a.dta": bytes }))).message).toContain("ends before its data");
});

test.each(["plain.sav", "codes.sav", "zlib.zsav"])(
  "SPSS's %s has labels, dates, missing values and long texts",
  async (name) => {
    expect(await read({ [name]: spss(name) })).toMatchObject({
      rows: [
        {
          tree_species: "oak",
          height: 1.5,
          day: day("2020-03-04"),
          soil: "clay",
          age: 30,
          note: `${"é".repeat(150)}end`,
        },
        { tree_species: "élm", height: null, day: null, soil: "sand", age: null, note: null },
        { tree_species: null, height: -0.25, day: day("1950-12-25"), soil: "clay", age: 41, note: "x" },
      ],
      types: { age: "int64" },
    });
    await expectRefusedWhenCut(name, spss(name));
  },
);

test("SPSS's times, and the labels and missing values of wide texts, are what they stand for", async () => {
  const { data, types } = await read({ "times.sav": spss("times.sav") });
  expect(types).toMatchObject({ start: "time[ms]", spent: "duration[ms]", seen: "timestamp[ms]" });
  const [first, second] = JSON.parse(await textIn("json", data));
  expect(first).toMatchObject({ start: "09:30:15.000", answer: "Yes", reason: 1 });
  expect(first.seen).toStartWith("2020-03-04T05:06:07");
  expect(second).toEqual({ start: null, spent: null, seen: null, answer: null, reason: 2 });
  expect(data.getChild("spent").data[0].values[0]).toBe(100_000_000n);
});

test("SPSS that declares a vast block is refused", async () => {
  const bytes = spss("zlib.zsav");
  bytes.writeUInt32LE(4e9, bytes.length - 8);
  await expectTooLarge({ "a.zsav": bytes });
});

describe("R", () => {
  // These build the pieces of R's serialization, each of which starts with its type and flags.
  const ints = (...numbers) => Buffer.from(Int32Array.from(numbers).buffer).swap32();
  const NULL = ints(254);
  const characters = (text) =>
    text === null ? ints(9, -1) : [ints(0x8009, Buffer.byteLength(text)), Buffer.from(text)];
  const symbol = (name) => [ints(1), characters(name)];
  const pairs = (members) => [Object.entries(members).map(([name, value]) => [ints(0x402), symbol(name), value]), NULL];
  const vector = (type, encode) => (items, attributes) => [
    ints(attributes ? type | 0x200 : type, items.length),
    items.map(encode),
    attributes ? pairs(attributes) : [],
  ];
  const integers = vector(13, (item) => ints(item ?? -(2 ** 31)));
  const doubles = vector(14, (item) => Buffer.from(Float64Array.of(item ?? Number.NaN).buffer).swap64());
  const texts = vector(16, characters);
  const list = vector(19, (item) => item);
  const sequence = (length) => [ints(238, 2), symbol("compact_intseq"), NULL, doubles([length, 1, 1]), NULL];
  const serialized = (value, mark = "") =>
    Buffer.concat([Buffer.from(`${mark}X\n`), ints(2, 0, 0), value].flat(Infinity));

  const columns = {
    n: sequence(2),
    soil: integers([2, null], { levels: texts(["clay", "sand"]), class: texts(["factor"]) }),
    day: doubles([null, 1], { class: texts(["Date"]) }),
    tree: texts(["élm", null]),
  };
  const frame = list(Object.values(columns), {
    names: texts(Object.keys(columns)),
    class: texts(["data.frame"]),
    "row.names": texts(["north", "south"]),
  });
  const ROWS = [
    { column_1: "north", n: 1, soil: "sand", day: null, tree: "élm" },
    { column_1: "south", n: 2, soil: null, day: day("1970-01-02"), tree: null },
  ];

  test("a data frame is a table, alone or among other objects", async () => {
    expect((await read({ "a.rds": gzipSync(serialized(frame)) })).rows).toEqual(ROWS);
    const matrix = doubles([1, 2, 3, 4], { dim: integers([2, 2]) });
    const workspace = { "a.RData": serialized(pairs({ matrix, frame }), "RDX2\n") };
    expect((await read(workspace)).rows).toEqual(ROWS);
    expect((await read(workspace, { table: "matrix" })).data).toEqual({
      shape: [2, 2],
      data: Float64Array.of(1, 3, 2, 4),
    });
  });

  test("what is cut short, vast or no data is refused", async () => {
    await expectRefusedWhenCut("a.rds", serialized(frame));
    await expectRefusedWhenCut("a.rds", gzipSync(serialized(frame)));
    await expectTooLarge({ "a.rds": serialized(sequence(2e9)) });
    await expectTooLarge({ "a.rds": Buffer.concat(Array(100).fill(gzipSync(Buffer.alloc(1e7)))) });
    const closure = ints(3);
    expect((await errorOf(read({ "a.rds": serialized([closure, NULL, NULL]) }))).message).toContain("a function");
  });
});
