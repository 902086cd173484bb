import { describe, expect, test } from "bun:test";
import { python, pythonProject, withPython } from "../python/support.ts";
import { sql } from "../sql/support.ts";
import { testWith } from "../support/programs.ts";
import { project } from "../support/rig.ts";

const csvOf = async (rig, ...args) => (await rig.ok(...args, "--format", "csv")).stdout;
const entry = (name, keys) => ({ [`catalog/transformers/${name}.json`]: { output_dataset: name, ...keys } });

describe.concurrent("one schema", () => {
  withPython("ordered categories keep their order in SQL, and on to the next step", async () => {
    const code = python`
      import pandas as pd
      def risks():
          return pd.DataFrame({"risk": pd.Categorical(["low", "high", "mid"], ["low", "mid", "high"], ordered=True)})
      def worst(serious):
          return serious.risk.max()`;
    const entries = {
      risks: {},
      serious: { from: ["risks"], run: sql("from risks where risk >= $least", { params: { least: "mid" } }) },
      worst: { from: ["serious"] },
      changed: { from: ["risks"], run: ["renamed"] },
    };
    const renamed = `import { from } from "arquero";
      export const renamed = ({ risks }) => risks.with({ data: from([{ risk: "none" }, { risk: "high" }]) });`;
    const rig = pythonProject(entries, code, { "src/user/transformers.ts": renamed });
    expect(await rig.load("worst")).toBe("high");
    const asked = `select max(risk) a, count(*) filter ('low' < r.risk) b, count(*) filter (risk not between 'mid' and 'high') c,
      max(risk) > 'mid' d, min(greatest(risk, 'mid')) e, min(risk || '') f from risks r`;
    expect(await csvOf(rig, "query", asked)).toBe("a,b,c,d,e,f\nhigh,2,1,true,mid,high\n");
    expect(await csvOf(rig, "query", "select max(risk) m from changed")).toBe("m\nnone\n");
    expect((await rig.ok("show", "risks", "--stats")).stdout).toMatch(/low +high/);
    expect((await rig.run("query", "from risks where risk > 'medium'")).stderr).toContain("medium");
    expect((await rig.run("query", "from risks where risk > 'mid' and oops")).stderr).toContain("query:1:35");
  });

  withPython("an index of years is a column, and the row numbers that a filter left are not", async () => {
    const code = python`
      import pandas as pd, polars as pl
      def sales():
          return pd.DataFrame({"total": [1.5, 2.5]}, index=[2019, 2020])
      def kept():
          return pd.DataFrame({"total": [1.5, None, 2.5]}).dropna()
      def names(sales: pl.DataFrame, kept: pl.DataFrame):
          return [sales.columns, kept.columns]`;
    const rig = pythonProject(
      {
        sales: {},
        kept: {},
        file: { run: ["steps:sales"], files: { file: "sales.csv" } },
        names: { from: ["sales", "kept"] },
      },
      code,
    );
    expect(await rig.load("names")).toEqual([["index", "total"], ["total"]]);
    expect(await csvOf(rig, "load", "sales", "--limit", "1")).toBe("index,total\n2019,1.5\n");
    await rig.build();
    expect(rig.read("sales.csv")).toBe("index,total\n2019,1.5\n2020,2.5\n");
    expect(await csvOf(rig, "query", "from kept")).toBe("total\n1.5\n2.5\n");
  });

  withPython("an infinite date is spelled out, and refused by name in Python", async () => {
    const query =
      "select 'infinity'::date d, '-infinity'::timestamp t, date '300000-01-01' far, interval '1 month 90 ms' i";
    const rig = pythonProject({ open: { run: sql(query) }, last: { from: ["open"] } }, "def last(open): return 1");
    expect(await csvOf(rig, "load", "open")).toBe("d,t,far,i\ninfinity,-infinity,+300000-01-01,P1MT0.09S\n");
    expect((await rig.run("build")).stderr).toContain('Column "d" has an infinite date');
  });

  test("a view may use a param", async () => {
    const query = "create view a as select $n n; create or replace view b as select n + $n n from a";
    const rig = project({
      "catalog/transformers/s.json": { output_datasets: ["a", "b"], transformations: sql(query, { params: { n: 2 } }) },
    });
    expect(await rig.load("b")).toEqual([{ n: 4 }]);
  });

  test("a partition of the empty text is not that of null", async () => {
    const parts = ["", "1", "__HIVE_DEFAULT_PARTITION__"].map((tag, n) => [`in/tag=${tag}/a.csv`, `n\n${n}\n`]);
    const rig = project(Object.fromEntries(parts));
    await rig.ok("add", "source", "t", "in");
    expect((await rig.load("t")).toSorted((a, b) => a.n - b.n).map(({ tag }) => tag)).toEqual(["", "1", null]);
  });
});

describe.concurrent("what a program wrote", () => {
  const copying = (text, keys = {}) =>
    project({
      "t.txt": text,
      ...entry("t", { transformations: [["edata.command", { args: ["cat", "t.txt"], stdout: true }]], ...keys }),
    });

  testWith({ Rscript: Bun.which("Rscript") })("R's quotes say what is text", async () => {
    const frame = `data.frame(a = c("NA", NA, ""), id = c("1E3", "2", "3"), none = NA, n = c(1, NA, 3), day = "2020-01-02")`;
    const args = ["Rscript", "-e", `write.csv(${frame}, commandArgs(TRUE)[1])`, "{output}"];
    const rig = project(entry("t", { transformations: [["edata.command", { args }]] }));
    expect((await rig.load("t")).map(Object.values)).toEqual([
      [1, "NA", "1E3", null, 1, "2020-01-02"],
      [2, null, "2", null, null, "2020-01-02"],
      [3, "", "3", null, 3, "2020-01-02"],
    ]);
    expect(await csvOf(rig, "query", "select distinct typeof(day) t from t")).toBe("t\nDATE\n");
  });

  test.each([
    [
      "every cell quoted",
      '"n","id","c"\r\n"1","1E3",""\r\n"2","2","x"\r\n',
      [
        [1, "1E3", null],
        [2, "2", "x"],
      ],
    ],
    [
      "quotes where needed",
      'n,c\n1,NA\n2,""\n3,\n"",\n',
      [
        [1, "NA"],
        [2, ""],
        [3, null],
        [null, null],
      ],
    ],
  ])("with %s", async (_, text, rows) => {
    expect((await copying(text).load("t")).map(Object.values)).toEqual(rows);
  });

  test("SQL reads a file output as a command's output is read", async () => {
    const text = 'ids,day\n"1,234",25/12/2020\n,\n" 2",26/12/2020\n';
    const asFile = await copying(text, { files: { t: "t.csv" } }).ok("query", "from t", "--format", "json");
    expect(JSON.parse(asFile.stdout)).toEqual(await copying(text).load("t"));
    expect(JSON.parse(asFile.stdout).map(({ ids }) => ids)).toEqual(["1,234", null, " 2"]);
  });
});

describe.concurrent("a result of an earlier release", () => {
  test("is made again once if its program was given a changed value, and otherwise stays", async () => {
    const counting = (input) => ({
      input_dataset: input,
      transformations: [["edata.command", { args: ["cat", "{input}"], stdout: true }]],
    });
    const rig = project({
      ...entry("local", { transformations: sql("select timestamp '2024-03-01 23:30' t") }),
      ...entry("zoned", { transformations: sql("select timestamptz '2024-03-01 23:30:00+00' t") }),
      ...entry("wrong", counting("local")),
      ...entry("right", counting("zoned")),
    });
    await rig.build();
    for (const name of ["wrong", "right"]) {
      const pin = rig.pin(name);
      delete pin.provenance.read;
      rig.write({ [`catalog/datasets/${name}.json`]: pin });
    }
    expect(await rig.build()).toEqual(["wrong"]);
    expect(await rig.build()).toEqual([]);
  });
});
