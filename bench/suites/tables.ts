// Whole processes, from file to file. What edata stores is beside an uncompressed Arrow file of the peers'.
import { renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { formatBytes, formatCount } from "../../src/base/words.ts";
import { type Contender, lastJson, type Measurement, race } from "../measure.ts";
import { memory, type Row, versus } from "../rows.ts";
import { EDATA, forgetResults, output, PYTHON, program, project, remove } from "../workbench.ts";

const ROWS = Number(process.env.TABLE_ROWS ?? 5_000_000);
/** So many make a CSV of 10 GB, and the suite then needs 60 GB of disk. */
const STREAMED_ROWS = Number(process.env.STREAMED_ROWS ?? 180_000_000);
const ROUNDS = 7;
const SIZE = `${formatCount(ROWS)} rows`;

const sqlStep = (query: string, inputs = ["table"]): object => ({
  input_datasets: inputs,
  transformations: [["edata.sql", { query }]],
});

const STEPS: Record<string, object> = {
  table: { datasource_name: "table" },
  lookup: { datasource_name: "lookup" },
  join: { input_datasets: ["table", "lookup"], transformations: [["edata.join", { on: "key" }]] },
  sort: sqlStep('from "table" order by value'),
  group: sqlStep('select category, min(id) as id, sum(value) as value from "table" group by category'),
  filter: sqlStep('from "table" where key < 50000'),
  report: sqlStep('from "table" join lookup using (key) where key < 90000 order by value', ["table", "lookup"]),
};
const SPLIT = {
  input_datasets: ["table"],
  output_datasets: ["split", "test"],
  transformations: ["edata.trainTestSplit"],
};

function python(file: string, ...args: string[]): string[] {
  return [PYTHON, join(import.meta.dir, "..", "programs", file), ...args];
}

/** A project whose dataset "table" is read from a file in this format. */
function tableProject(format: string, rows = ROWS, shape = "table"): string {
  const [table, lookup] = [`data/raw/table.${format}`, "data/raw/lookup.arrow"];
  const entries = Object.entries(STEPS).map(([name, entry]) => [name, { ...entry, output_dataset: name }]);
  const root = project({ ...Object.fromEntries(entries), split: SPLIT }, "", {
    "catalog/datasources/table.json": { files: [{ path: table }] },
    "catalog/datasources/lookup.json": { files: [{ path: lookup }] },
  });
  output(root, ...python("table_files.py", "make", shape, String(rows), table, lookup));
  return root;
}

/** A result is told by its number of rows, the sum of its ids, and its first id. */
function summaryOfFile(root: string, file: string): number[] {
  return JSON.parse(output(root, ...python("table_files.py", "sum", file)));
}

function summaryOfDataset(root: string, name: string): number[] {
  const query = `select count(*), sum(id), first(id) from "${name}"`;
  return Object.values(JSON.parse(output(root, EDATA, "query", query, "--json")).rows[0]);
}

/** Deletes what a step has made, and keeps its inputs. */
function forget(root: string, ...names: string[]): void {
  for (const name of names) {
    const pin = Bun.spawnSync([EDATA, "show", name, "--json"], { cwd: root });
    const hex = JSON.parse(pin.stdout.toString()).id?.split(":")[1];
    remove(root, `data/interim/cache/${hex}.dataset`, `data/processed/${name}.dataset`);
  }
}

/** Our side of a race, which `compare` completes. */
type Ours = Omit<Contender, "expected" | "cwd">;

interface Work {
  /** What the peers' programs call it. */
  name: string;
  input: string;
  output: string;
  /** How many numbers of the summary all contenders must agree on. */
  facts: number;
}

/** Races edata against Polars and DuckDB. The ratio is to the faster of the two. */
async function compare(root: string, work: Work, ours: Ours): Promise<[Measurement, Record<string, Measurement>]> {
  const commandOf = (file: string): string[] => python(file, work.name, work.input, work.output);
  const answer = (): number[] => summaryOfFile(root, work.output).slice(0, work.facts);
  output(root, ...commandOf("table_polars.py"));
  const shared = { cwd: root, expected: answer() };
  const peer = (file: string): Contender => ({
    ...shared,
    command: commandOf(file),
    answer,
    prepare: () => remove(root, work.output),
  });
  // DuckDB has no way to shuffle but a sort, which is far slower.
  const duckdb = work.name === "split" ? {} : { DuckDB: peer("table_duckdb.py") };
  const edataAnswer = (stdout: string): unknown => (ours.answer(stdout, "") as number[]).slice(0, work.facts);
  const contenders = { edata: { ...ours, ...shared, answer: edataAnswer }, Polars: peer("table_polars.py"), ...duckdb };
  const { edata, ...peers } = await race(contenders as Record<"edata", Contender>, ROUNDS);
  const fastestFirst = Object.entries<Measurement>(peers).sort(([, a], [, b]) => a.ms - b.ms);
  return [edata, Object.fromEntries(fastestFirst)];
}

function building(root: string, name: string, ...others: string[]): Ours {
  return {
    command: [EDATA, "build", name],
    prepare: () => forget(root, name, ...others),
    answer: () => summaryOfDataset(root, name),
  };
}

/** This includes the hash of the raw file. */
function fromNothing(root: string): Ours {
  return { ...building(root, "table"), prepare: () => forgetResults(root) };
}

const SHAPES = {
  table: { rows: ROWS, size: SIZE },
  wide: { rows: 2000, size: "2,000 rows of 5,000 columns" },
  texts: { rows: 40_000, size: "40,000 texts of 4 kB" },
};

async function reading(title: string, format: string, shape: keyof typeof SHAPES = "table"): Promise<Row> {
  const { rows, size } = SHAPES[shape];
  const root = tableProject(format, rows, shape);
  const work = { name: "copy", input: `data/raw/table.${format}`, output: "out.arrow", facts: 3 };
  return versus(`Read ${title}, ${size}`, ...(await compare(root, work, fromNothing(root))));
}

export async function* readCsv(): AsyncGenerator<Row> {
  yield await reading("CSV", "csv");
}

export async function* readParquet(): AsyncGenerator<Row> {
  yield await reading("Parquet", "parquet");
}

export async function* readJsonLines(): AsyncGenerator<Row> {
  yield await reading("JSON Lines", "jsonl");
}

async function* readingEach(shape: keyof typeof SHAPES): AsyncGenerator<Row> {
  for (const [title, format] of Object.entries({ CSV: "csv", Parquet: "parquet", "JSON Lines": "jsonl" })) {
    yield await reading(title, format, shape);
  }
}

export function wideTables(): AsyncGenerator<Row> {
  return readingEach("wide");
}

export function longTexts(): AsyncGenerator<Row> {
  return readingEach("texts");
}

function builtProject(): string {
  const root = tableProject("arrow");
  output(root, EDATA, "build", "table", "lookup");
  return root;
}

export async function* writeTables(): AsyncGenerator<Row> {
  const root = builtProject();
  for (const [title, file] of Object.entries({ Parquet: "out.parquet", CSV: "out.csv" })) {
    const ours = {
      command: [EDATA, "load", "table", "-o", file],
      prepare: () => remove(root, file),
      answer: () => summaryOfFile(root, file),
    };
    const work = { name: "copy", input: "data/raw/table.arrow", output: file, facts: 3 };
    yield versus(`Write ${title}, ${SIZE}`, ...(await compare(root, work, ours)));
  }
  const last = [ROWS, `note, no. ${ROWS - 1}`];
  const opened = await race(
    {
      edata: program(root, last, ["table.ts"]),
      polars: program(root, last, ["table_open.py"]),
    },
    7,
  );
  yield versus("Open that table and read one cell, in process", opened.edata, { Polars: opened.polars });
}

async function* transforming(steps: [title: string, name: string, facts: number][]): AsyncGenerator<Row> {
  const root = builtProject();
  for (const [title, name, facts] of steps) {
    const work = { name, input: "data/raw/table.arrow", output: "out.arrow", facts };
    const ours = name === "split" ? building(root, name, "test") : building(root, name);
    yield versus(`${title}, ${SIZE}`, ...(await compare(root, work, ours)));
  }
}

export function builtinSteps(): AsyncGenerator<Row> {
  return transforming([
    ["`edata.join` with 100,000 keys", "join", 2],
    ["`edata.trainTestSplit`", "split", 1],
  ]);
}

export function sqlSort(): AsyncGenerator<Row> {
  return transforming([["Sort in SQL", "sort", 3]]);
}

export function sqlSteps(): AsyncGenerator<Row> {
  return transforming([
    ["Group in SQL", "group", 2],
    ["Filter in SQL", "filter", 3],
  ]);
}

/** The peers join the two versions, and write the rows that differ. */
export async function* diffByKey(): AsyncGenerator<Row> {
  const root = builtProject();
  const input = "data/raw/table.arrow";
  const git = ["git", "-c", "user.name=Benchmark", "-c", "user.email=benchmark@example.com"];
  for (const args of [["init"], ["add", "catalog"], ["commit", "-m", "Pin"]]) output(root, ...git, ...args);
  renameSync(join(root, input), join(root, "data/raw/old.arrow"));
  output(root, ...python("table_files.py", "make", "changed", String(ROWS), input));
  output(root, EDATA, "build", "table");
  const ours: Ours = {
    command: [EDATA, "diff", "table", "--key", "id", "--json"],
    answer: (stdout) => [JSON.parse(stdout).attributes[0].details.rows.changed],
  };
  const work = { name: "diff", input, output: "out.arrow", facts: 1 };
  yield versus(`\`diff --key\`, ${SIZE}, one in 1,000 changed`, ...(await compare(root, work, ours)));
}

export async function* largeTables(): AsyncGenerator<Row> {
  const contender = (rows: number): Contender => {
    const root = tableProject("csv", rows);
    return { ...fromNothing(root), cwd: root, expected: [rows, (rows * (rows - 1)) / 2, 0] };
  };
  const { usual, large } = await race({ usual: contender(1_000_000), large: contender(10_000_000) }, ROUNDS);
  yield versus("Read CSV, 10,000,000 rows", large, { "1,000,000 rows": usual });
}

export async function* streamedTables(): AsyncGenerator<Row> {
  const root = tableProject("csv", STREAMED_ROWS);
  const size = formatBytes(statSync(join(root, "data/raw/table.csv")).size);
  const said = output(root, ...python("anonymous_memory.py", EDATA, "load", "report", "-o", "report.parquet"));
  if (!Bun.deepEquals(summaryOfFile(root, "report.parquet"), summaryOfDataset(root, "report"))) {
    throw new Error("The Parquet file differs from the dataset");
  }
  const { anonymousBytes = Number.NaN, ms = Number.NaN } = lastJson(said);
  const work = `Anonymous memory for a CSV of ${size}, filtered, joined and sorted into Parquet in ${Math.round(ms / 1000)} s`;
  yield memory(work, anonymousBytes, { name: "the file", bytes: 10e9 });
}
