import { expect, test } from "bun:test";
import { CODE, code, statusOf, steps } from "../support/pipeline.ts";
import { EDATA, project } from "../support/rig.ts";
import { Cluster, withRedis } from "../workers/cluster.ts";
import { sql } from "./support.ts";

const TREES = {
  run: sql("from (values ('oak', 21), ('elm', 17), ('ash', 30)) t(tree, height)"),
  metadata: { trees: { license: "CC0" } },
};
const fromFile = (path, kwargs = {}) => [["edata.sql", { path, ...kwargs }]];

test("a step runs when its query, params or inputs change, and not for comments or layout", async () => {
  const tall = (least) => steps({ tall: { from: ["trees"], run: fromFile("sql/tall.sql", { params: { least } }) } });
  const rig = project({
    ...steps({ trees: TREES }),
    ...tall(20),
    "sql/tall.sql": "select tree from trees where height > $least",
  });
  expect(await rig.load("tall")).toEqual([{ tree: "oak" }, { tree: "ash" }]);
  expect(rig.pin("tall").license).toBe("CC0");
  rig.write({ "sql/tall.sql": "-- The tall ones\nselect tree\n  from trees\n  where height>$least;\n" });
  expect(await rig.build()).toEqual([]);
  rig.edit("sql/tall.sql", ">", "<");
  expect((await statusOf(rig)).tall.join()).toContain("sql/tall.sql");
  expect(await rig.load("tall")).toEqual([{ tree: "elm" }]);
  expect(await rig.write(tall(25)).load("tall")).toEqual([{ tree: "oak" }, { tree: "elm" }]);
});

test("a family is one table with a column for each param, and params are bound", async () => {
  const rig = project({
    ...steps({
      site: { params: { id: ["a", "b"], year: [2020] }, output_dataset: "site-{id}-{year}", run: fromFile("site.sql") },
      one: {
        params: { id: ["b"] },
        from: ["site-{id}-2020"],
        output_dataset: "one-{id}",
        run: sql("select n from site_2020"),
      },
      all: {
        from: ["site-{id}-{year}"],
        run: sql("from site where list_contains($ids, id)", { params: { ids: ["b", "a", "'"] } }),
      },
    }),
    "site.sql": "select $id || '!' as n, $year + 1 as year",
  });
  expect(await rig.load("all")).toEqual([
    { n: "a!", year: 2021, id: "a", year_param: 2020 },
    { n: "b!", year: 2021, id: "b", year_param: 2020 },
  ]);
  expect(await rig.load("one-b")).toEqual([{ n: "b!" }]);
  const { stdout } = await rig.ok("query", "select id, n from site where id = $id", "--param", "id=b", "-f", "csv");
  expect(stdout).toBe("id,n\nb,b!\n");
});

test("a family from data has its values as they are, in a step and in a query of a new project", async () => {
  const towns = "from (values ('St. Mary''s'), ('a/b')) t(town)";
  const params = { town: { dataset: "towns", column: "town" } };
  const rig = project(
    steps({
      towns: { run: sql(towns) },
      size: { params, output_dataset: "size-{town}", run: sql("select length($town) as n") },
      twice: { params, from: ["size-{town}"], output_dataset: "twice-{town}", run: sql("select 2 * n as n from size") },
      all: { from: ["twice-{town}"], run: sql("from twice") },
    }),
  );
  const rows = [
    { n: 20, town: "St. Mary's" },
    { n: 6, town: "a/b" },
  ];
  expect((await rig.json("query", "from twice")).rows).toEqual(rows);
  expect(await rig.load("all")).toEqual(rows);
});

test("statements create several outputs, and a later function gets ordinary tables", async () => {
  const script = `create macro is_tall(h) as h > 20;
    create view tall as from trees where is_tall(height); create table low as from trees where not is_tall(height)`;
  const rig = project({
    ...steps({
      trees: TREES,
      parts: { from: ["trees"], output_datasets: ["low", "tall"], run: sql(script) },
      count: {
        from: ["low", "tall"],
        run: [...sql("from low union all from tall"), "count", ...sql("select n * 2 as n from count")],
      },
    }),
    [CODE]: code("export const count = ({ count }) => new Dataset({ data: [{ n: count.data.toArray().length }] });"),
  });
  expect(await rig.load("count")).toEqual([{ n: 6 }]);
  expect(await rig.load("low")).toEqual([{ tree: "elm", height: 17 }]);
});

test("an error names its cause, its place in the user's file, and a fix", async () => {
  const cases = {
    column: ["-- é\nselect 'é😀', hieght\nfrom trees", /"hieght" not found/, 2, 15, /"height"/],
    syntax: ["select 1;\nselect 'é😀' from from", /syntax error/, 2, 19],
    late: ["select\n  tree::int from trees", /Could not convert string 'oak'/, 2, 7],
    table: ["from tree", /no table "tree"/, 1, 6, /Did you mean "trees"/],
    file: ["from read_text('secret.txt')", /Cannot access file/, 1, 6, /edata add source/],
    param: ["select $nope", /\$nope has no value/, 1, 8, /"params"/],
    value: ["from number", /"number" is a number, not a table/, 1, 6],
    setting: ["set enable_external_access = true; select 1", /cannot change DuckDB's settings/, 1, 5],
  };
  const entries = Object.keys(cases).map((name) => [name, { from: ["trees", "number"], run: fromFile(`${name}.sql`) }]);
  const inline =
    '{ "output_dataset": "inline",\n"transformations": [["edata.sql", { "query": "select\\n\\"nope\\"" }]] }';
  const rig = project({
    ...steps({ trees: TREES, number: { run: "number" }, ...Object.fromEntries(entries) }),
    ...steps({ pasted: { params: { id: ["a"] }, output_dataset: "p-{id}", run: sql("select '{id}'") } }),
    ...Object.fromEntries(Object.entries(cases).map(([name, [query]]) => [`${name}.sql`, query])),
    "catalog/transformers/inline.json": inline,
    "secret.txt": "secret",
    [CODE]: code("export const number = () => new Dataset({ data: 1 });"),
  });
  const { errors } = JSON.parse((await rig.run("build", "--keep-going", "--json")).stdout);
  const errorIn = (file) => errors.find(({ location }) => location?.file.endsWith(file));
  for (const [name, [, message, line, column, hint]] of Object.entries(cases)) {
    const error = errorIn(`${name}.sql`);
    expect(error.message).toMatch(message);
    expect(error.location).toMatchObject({ line, column });
    if (hint) expect(error.hint).toMatch(hint);
  }
  expect(errorIn("inline.json").location).toMatchObject({ line: 2, column: 55, length: 8 });
  expect(errorIn("pasted.json").hint).toContain("Write $id");
  expect(rig.list("data/interim/scratch")).toEqual([]);
});

test("a query builds only the datasets that it names, and stores nothing of its own", async () => {
  const rig = project(
    steps({
      trees: TREES,
      tree: { run: sql("select error('not wanted')") },
      "low-ones": { from: ["trees"], run: sql("from trees where height < 20") },
    }),
  );
  const answer = await rig.json(
    "query",
    'select tree, 2::bigint << 60 as big from Trees anti join "low-ones" using (tree) order by 1',
  );
  expect(answer.columns).toEqual([
    { name: "tree", type: "text" },
    { name: "big", type: "int64" },
  ]);
  expect(answer.rows.map(({ tree }) => tree)).toEqual(["ash", "oak"]);
  expect(rig.list("catalog/datasets")).toEqual(["low-ones.json", "trees.json"]);
  expect(rig.list("data/interim/scratch")).toEqual([]);
  const { code, stderr } = await rig.run("query", "from low-ones");
  expect([code, stderr]).toEqual([1, expect.stringContaining('Write "low-ones" in double quotes')]);
});

test("a table that is named like a word of SQL is said to need quotes", async () => {
  const rig = project(steps({ order: { run: [["edata.sql", { query: "select 1 as n" }]] } }));
  expect((await rig.run("query", "select * from order")).stderr).toContain('Write "order" in double quotes');
  expect((await rig.run("query", "select 1 order 2")).stderr).not.toContain("double quotes");
});

test("show --stats gives each column's nulls, distinct values and range", async () => {
  const query = `from (values (1, 'nan'::double, 'b', date '2020-01-02', [1]), (1, -2.5, null, date '2019-01-01', [2]),
    (2::bigint << 60, null, 'a', null, [1])) t(n, x, s, d, l)`;
  const rig = project(
    steps({ t: { run: sql(query) }, long: { from: ["t"], run: sql("select n, x from t, range(10000)") } }),
  );
  expect((await rig.json("show", "t", "--stats")).stats).toBeNull();
  await rig.build();
  expect((await rig.json("show", "t", "--stats")).stats.data.map(Object.values)).toEqual([
    ["n", "int64", 0, 2, 1, "2305843009213693952"],
    ["x", "float64", 1, 2, -2.5, -2.5],
    ["s", "text", 1, 2, "a", "b"],
    ["d", "date", 1, 2, "2019-01-01", "2020-01-02"],
    ["l", "list<int32>", 0, 2, null, null],
  ]);
  expect((await rig.ok("show", "t", "--stats")).stdout).toMatch(/d +date +1 +2 +2019-01-01 +2020-01-02/);
  expect((await rig.json("show", "long", "--stats")).stats.data.map(Object.values)).toEqual([
    ["n", "int64", 0, 2, 1, "2305843009213693952"],
    ["x", "float64", 10_000, 2, -2.5, -2.5],
  ]);
});

test("a file that a step writes is read as a raw file would be", async () => {
  const write = [["edata.command", { args: ["sh", "-c", "printf 'n\\n1\\n2\\n' > made.csv"] }]];
  const rig = project(
    steps({
      made: { run: write, files: { made: "made.csv" } },
      total: { from: ["made"], run: sql("select sum(n) as n from made") },
    }),
  );
  expect(await rig.load("total")).toEqual([{ n: 3 }]);
  expect((await rig.json("query", "select max(n) as n from made")).rows).toEqual([{ n: 2 }]);
});

test("a query that outgrows the step's memory spills, and where it cannot, says why and leaves nothing", async () => {
  const query =
    "select count(text) as n from (select repeat('x', 200) || i as text from range(700001) r(i) order by -i offset 1)";
  const rig = project(steps({ big: { run: sql(query), resources: { memory: "100MB" } } }));
  const limited = await rig.spawn(["sh", "-c", 'trap "" XFSZ; ulimit -f 2000; exec "$@"', "sh", ...EDATA, "build"])
    .done;
  expect(limited.stderr).toContain("Cannot write a file: the file is larger than this system allows");
  expect(rig.list("data/interim/scratch")).toEqual([]);
  expect(await rig.load("big")).toEqual([{ n: 700_000 }]);
  expect(rig.list("data/interim/scratch")).toEqual([]);
});

withRedis("a worker without the SQL's file gives the pins of a local build", async () => {
  const files = {
    ...steps({ trees: TREES, drawn: { from: ["trees"], run: fromFile("drawn.sql") } }),
    "drawn.sql": "select tree, random() as draw from trees",
  };
  const [rig, local] = [project(files), project(files)];
  await using cluster = await Cluster.around(rig);
  const worker = await cluster.worker();
  const [{ code }] = await Promise.all([cluster.build().done, local.build(), worker.stderrHas("drawn")]);
  expect(code).toBe(0);
  expect(rig.snapshot("catalog")).toEqual(local.snapshot("catalog"));
});
