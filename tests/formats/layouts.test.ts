import { describe, expect, test } from "bun:test";
import { columnFromArray, field, int32, struct, tableFromColumns, tableToIPC } from "@uwdata/flechette";
import { bytesIn, csv, day, errorOf, read } from "./support.ts";

const TREES = [
  { tree: "oak", n: 3, height: 1.5 },
  { tree: "elm", n: 5, height: null },
];
const hintsOf = ({ warnings }) => warnings.map(({ hint }) => hint).join("\n");

test.each([
  ["a.csv", "tree  n  height\noak   3    1.50  \nelm   5      NA\n"],
  ["a.csv", "tree n height\noak 3 1.5\nelm 5 NA\n"],
  ["a.csv", "tree  n  height\n----  -  ------\noak   3    1.50\nelm   5\n"],
  ["a.csv", '"tree" "n" "height"\n"oak" 3 1.5\n"elm" 5 NA\n'],
  ["a.csv", '"Source","Survey",\n\n"Updated","2021-05-06",\n\ntree,n,height,\noak,3,1.5,\nelm,5,,\n'],
  ["a.csv", "Counted by hand,Draft,\ntree,n,height\noak,3,1.5\nelm,5,\n"],
  ["a.csv", "Made by,Ann,today\n\ntree,n,height\noak,3,1.5\nelm,5,\n"],
  ["a.csv", `${"# A note\n".repeat(200)}tree,n,height\noak,3,1.5\nelm,5,\n`],
  ["a.tsv", "tree\tn \theight \noak\t3 \t1.5 \nelm\t5 \t: \n"],
  ["a.data", "tree,n,height\noak,3,1.5\nelm,5,?\n"],
  ["a.xls", "tree\tn\theight\noak\t3\t1.5\nelm\t5\t\n"],
  ["a.fwf", "Trees\n\ntree n  height\noak  3     1.5\nelm  5\n"],
  ["export", JSON.stringify(TREES)],
])("%s with %j is the table", async (name, text) => {
  expect((await read({ [name]: text })).rows).toEqual(TREES);
  expect((await read({ [name]: Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le") })).rows).toEqual(
    TREES,
  );
});

test.each(["parquet", "arrow", "xlsx"])("%s is known by its content, whatever it is called", async (format) => {
  const bytes = await bytesIn(format, TREES);
  for (const name of ["a.bin", "a.csv"])
    expect(await read({ [name]: bytes })).toMatchObject({ rows: TREES, guessed: { format } });
});

test("what is no data is refused, and a well-known format with the way to convert it", async () => {
  expect((await errorOf(read({ notes: "Dear Ann,\nthe oak is fine\nand so, I hope, are you.\n" }))).hint).toContain(
    '"format"',
  );
  expect((await errorOf(read({ "a.sas7bdat": "\0\0" }))).hint).toContain("read_sas");
});

test.each([
  "full name\nAnn Lee\nBob Ray\n",
  "street address\nMain 12\nHigh 13\n",
  "amount\n1 234\n2 345\n",
  "start date\n4 Mar 2020\n5 Mar 2020\n",
  "#colour\n#ff0000\n#00ff00\n",
])("%j stays one column", async (text) => {
  expect((await csv(text)).data).toMatchObject({ numCols: 1, numRows: 2 });
});

test("cells of fixed width may hold spaces, and may touch if their widths are given", async () => {
  const aligned = await csv("city       tree height\nNew York           1.5\nOslo               2.5\n");
  expect(aligned.rows[0]).toEqual({ city: "New York", "tree height": 1.5 });
  const options = { widths: [3, 2], header: false, names: ["a", "b"] };
  expect((await read({ "a.txt": "élm12\noak 3\n" }, options)).rows.map(Object.values)).toEqual([
    ["élm", 12],
    ["oak", 3],
  ]);
  expect(await errorOf(read({ "a.txt": "oak12\nelm345\n" }, options))).toMatchObject({ location: { line: 2 } });
});

test.each([" ", ",", "\t"])(
  "R's row names get a column, and its escaped quotes are undone, between %j",
  async (mark) => {
    const result = await csv(`"n"_"word"\n"1"_5_"a\\"b"\n"2"_6_"c"\n`.replaceAll("_", mark));
    expect(result.rows).toEqual([
      { column_1: 1, n: 5, word: 'a"b' },
      { column_1: 2, n: 6, word: "c" },
    ]);
    expect(hintsOf(result)).toContain('"names"');
  },
);

test.each([
  ["5.1,3.5,setosa\n4.9,3.0,setosa\n", [5.1, 3.5, "setosa"]],
  ['18.0   8   307.0\t"a b"\n15.0   8   ?    \t"c"\n16.0   6   2.5  \t"d"\n', [18, 8, 307, "a b"]],
  ["|A title\n25, Private, 7\n38, Gov, 8\n28, Gov, 9\n", [25, "Private", 7]],
  ["p,x,s\ne,x,s\np,b,y\n", ["p", "x", "s"]],
])("a .data file with %j has no header", async (text, first) => {
  const result = await read({ "a.data": text });
  expect(Object.values(result.rows[0])).toEqual(first);
  expect(hintsOf(result)).toContain('"header"');
});

test.each([
  ["red,round\ngreen,long\nred,long\n", '"header"'],
  ["a,b\nx,14.5 p\ny,8.5\nz,: c\n", '"null_values"'],
  ["a,b\nx,1\ny,missing\n", '"null_values"'],
  ["a,b\nx,3.5\ny,-999\n", '["-999"]'],
])("%j raises a warning that names %s", async (text, words) => {
  expect(hintsOf(await csv(text))).toContain(words);
});

test("years of two digits are pointed out until their century is given", async () => {
  const text = "born\n03/04/45\n";
  expect(hintsOf(await csv(text, { date_order: "dmy" }))).toContain('"first_year"');
  const settled = await csv(text, { date_order: "dmy", first_year: 1920 });
  expect(settled).toMatchObject({ rows: [{ born: day("1945-04-03") }], warnings: [] });
});

test("partition folders become typed columns, unless the files hold them", async () => {
  const part = await bytesIn("parquet", [{ n: 1 }, { n: 2 }]);
  const files = { "year=2020/site=a%2Fb/0.parquet": part, "year=2021/site=__HIVE_DEFAULT_PARTITION__/0.parquet": part };
  const { rows } = await read(files);
  expect([rows[1], rows[2]]).toEqual([
    { n: 2, year: 2020, site: "a/b" },
    { n: 1, year: 2021, site: null },
  ]);
  expect((await read(files, { types: { year: "text" } })).column("year")[0]).toBe("2020");
  expect((await read({ "n=7/a.csv": "n\n1\n" })).rows).toEqual([{ n: 1 }]);
});

test("the option filename adds each row's file, and makes texts a table", async () => {
  const files = {
    "a.csv": "n\n1\n2\n",
    "b.csv": "n\n",
    "c.csv": "n\n3\n",
    "d.json": '[{"n":4}]',
    "e.xlsx": await bytesIn("xlsx", [{ n: 5 }]),
  };
  const { column } = await read(files, { filename: true });
  expect(column("filename")).toEqual(["a.csv", "a.csv", "c.csv", "d.json", "e.xlsx"]);
  expect(column("n")).toEqual([1, 2, 3, 4, 5]);
  expect((await read({ "a.txt": "Rain" }, { filename: "day" })).rows).toEqual([{ day: "a.txt", text: "Rain" }]);
  expect((await read({ "a.json": '{"x":[1]}' }, { filename: true })).data).toEqual([{ x: [1], filename: "a.json" }]);
  expect((await errorOf(csv("n\n1\n", { filename: "n" }))).message).toContain("there already");
});

test("two fields of one name in a struct are both kept", async () => {
  const type = struct([field("a", int32()), field("b", int32())]);
  const table = tableFromColumns({ pair: columnFromArray([{ a: 1, b: 2 }], type) });
  type.children[1].name = "a";
  expect((await read({ "a.arrow": tableToIPC(table, {}) })).rows).toEqual([{ pair: { a: 1, a_2: 2 } }]);
});

test("Parquet's rows are read where its footer counts none, and refused where a row group does", async () => {
  const bytes = await bytesIn(
    "parquet",
    Array.from({ length: 37 }, (_, n) => ({ n })),
  );
  // In the footer, a count is a field of the type i64 with the number doubled. The file's is first, the group's last.
  const count = Buffer.of(0x16, 2 * 37);
  const footerStart = bytes.length - 8 - bytes.readInt32LE(bytes.length - 8);
  const uncounted = bytes.with(bytes.indexOf(count, footerStart) + 1, 0);
  expect((await read({ "a.parquet": uncounted })).data.numRows).toBe(37);
  const emptied = uncounted.with(bytes.lastIndexOf(count) + 1, 0);
  expect((await errorOf(read({ "a.parquet": emptied }))).message).toContain("values but no rows");
});

describe("what stands around the header", () => {
  const TABLE = "tree,height\noak,1.5\nelm,2.25\n";
  const ROWS = [
    { tree: "oak", height: 1.5 },
    { tree: "elm", height: 2.25 },
  ];

  test.each([
    `# Trees, by hand\n${TABLE}`,
    `#Trees,counted\n#Units:,m\n${TABLE}`,
    `${"# Place: the park, north side\n".repeat(50)}${TABLE}`,
    `${"# One, two, three, four\n".repeat(5)}${TABLE}`,
    `\`\`\`csv\n${TABLE}\`\`\`\n`,
    `\n\`\`\`\n${TABLE}\n\`\`\`\nAnything else, or not?\n`,
    TABLE.replace("\n", "\n,m\n"),
    TABLE.replace("\n", "\n(name),[feet]\n"),
  ])("is left out of %p", async (text) => {
    expect((await csv(text)).rows).toEqual(ROWS);
  });

  test("a comment above words is told by its prose, and a header that starts with # stays one", async () => {
    expect((await csv("# Trees, by hand\ntree,soil\noak,clay\n")).rows).toEqual([{ tree: "oak", soil: "clay" }]);
    expect((await csv("# of trees,soil\nfew,clay\n")).rows).toEqual([{ "# of trees": "few", soil: "clay" }]);
    expect((await csv("#id,n\na,1\nb,2\n")).data.numRows).toBe(2);
  });

  test("a row is left out as units only with a warning, and never if it may be data", async () => {
    const units = TABLE.replace("\n", "\n,m\n");
    expect((await csv(units)).warnings).toMatchObject([{ hint: expect.stringContaining("header_rows") }]);
    expect((await csv(units, { header_rows: 1 })).column("height")).toEqual(["m", "1.5", "2.25"]);
    expect(await csv(TABLE.replace("\n", "\na,b\nc,d\n"), { header_rows: 3 })).toMatchObject({
      rows: ROWS,
      warnings: [],
    });
    for (const row of ["ash,m", ",unknown", ",tall"])
      expect((await csv(TABLE.replace("\n", `\n${row}\n`))).data.numRows).toBe(3);
  });
});
