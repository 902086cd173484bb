import { appendFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { seededRandom } from "../../src/base/random.ts";
import { type Contender, race } from "../measure.ts";
import { memory, type Row, versus } from "../rows.ts";
import { coldBuild, EDATA, inspect, program, project } from "../workbench.ts";

const CSV = "data/raw/table.csv";
const noteOf = (row: number): string => `note, no. ${row}`;

/** An integer, a float with six decimals, text with 1,000 distinct values, and quoted text that never repeats. */
function csvProject(rows: number): { root: string; expected: unknown; build: Contender } {
  const names = ["table", "small"];
  const root = project(
    Object.fromEntries(names.map((name) => [name, { datasource_name: name, output_dataset: name }])),
    "",
    {
      ...Object.fromEntries(
        names.map((name) => [`catalog/datasources/${name}.json`, { files: [{ path: `data/raw/${name}.csv` }] }]),
      ),
      "data/raw/small.csv": "x\n1\n",
      [CSV]: "id,value,group,note\n",
    },
  );
  const random = seededRandom("table");
  for (let start = 0; start < rows; start += 100_000) {
    const line = (_: unknown, i: number): string =>
      `${start + i},${(random() * 1000).toFixed(6)},grp${Math.floor(random() * 1000)},"${noteOf(start + i)}"\n`;
    appendFileSync(join(root, CSV), Array.from({ length: 100_000 }, line).join(""));
  }
  const expected = [rows, noteOf(rows - 1)];
  const answer = (): unknown => inspect(root, "table", '[data.numRows, data.getChild("note").at(data.numRows - 1)]');
  return { root, expected, build: coldBuild(root, { answer, expected }, "table") };
}

export async function* tables(): AsyncGenerator<Row> {
  const { root, expected, build } = csvProject(1_000_000);
  const pandas = (action: string): Contender => program(root, expected, ["table.py", action]);
  const idle: Contender = {
    command: [EDATA, "--version"],
    cwd: root,
    answer: (said) => said.startsWith("edata"),
    expected: true,
  };
  const { edata, rest, ...peers } = await race(
    { edata: build, read_csv: pandas("read"), "with joblib's hash and dump": pandas("store"), rest: idle },
    7,
  );
  yield versus("1M-row CSV to a stored, hashed table: our whole process, their call alone", edata, peers, 1);
  yield memory(
    "Its peak memory above an idle edata",
    edata.peakBytes - rest.peakBytes,
    { name: "the file", bytes: statSync(join(root, CSV)).size },
    4,
  );
  const opened = await race({ edata: program(root, expected, ["table.ts"]), joblib: pandas("open") }, 7);
  yield versus("Open that table, in process", opened.edata, { "joblib.load": opened.joblib }, 0.05);
}

export async function* largeTables(): AsyncGenerator<Row> {
  const { usual, large } = await race({ usual: csvProject(1_000_000).build, large: csvProject(10_000_000).build }, 3);
  yield versus("10M-row CSV to a stored, hashed table", large, { "1M rows": usual }, 12);
}
