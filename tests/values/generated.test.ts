// Generated tables start in pandas, Polars, pyarrow or as records. Each goes through SQL, through TypeScript or through
// neither, and then to every library and into every format, and back out of those. Every value has to arrive the same,
// or be refused with the name of its column.
import { expect } from "bun:test";
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fromArrow } from "arquero";
import { Dataset } from "../../src/dataset/dataset.ts";
import { readDatasetFile } from "../../src/dataset/file/read.ts";
import { tableOfStream, writeDatasetFile } from "../../src/dataset/file/write.ts";
import { attributesWithNote } from "../../src/dataset/notes.ts";
import { isTable } from "../../src/dataset/table/convert.ts";
import { TableStream } from "../../src/dataset/table/plain.ts";
import { readProgramFile } from "../../src/formats/read.ts";
import { writeValueToFile } from "../../src/steps/exchange/file-value.ts";
import { inputTable } from "../../src/tables/sql/input-table.ts";
import { Session } from "../../src/tables/sql/session.ts";
import { PYTHON, pythonProject, withPython } from "../python/support.ts";
import { REPOSITORY } from "../support/folders.ts";

const COUNT = Number(process.env.GENERATED_TABLES ?? 40);
const FIRST_SEED = Number(process.env.FIRST_TABLE ?? 0);
const AT_ONCE = 100;
const FORMATS = ["csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx"];
const REREAD = ["csv", "tsv", "parquet", "arrow", "xlsx"];
/** The one thing that these tables have and DuckDB lacks. */
const REFUSAL = /^Column "c\d" of "t" is .*(timestamp\[ns,|duration\[ns\]).* too fine/;

const HOPS = {
  stored: (dataset) => dataset,
  typescript(dataset) {
    const { data } = dataset;
    return dataset.with({ data: isTable(data) ? fromArrow(data).select(data.names) : data.map((row) => ({ ...row })) });
  },
  async sql(dataset, scratch) {
    const tables = [inputTable("t", [{ name: "t", params: {}, dataset }])];
    using session = await Session.open({ tables, scratch, seed: 0 });
    await session.run("from t", {});
    const note = session.note();
    return new Dataset(
      attributesWithNote({ value: await tableOfStream(new TableStream(session.parts()), scratch), note }),
    );
  },
};

const store = (path, dataset) => writeDatasetFile(`${path}.dataset`, dataset, { name: "t", algorithm: "xxh64" });

async function spread(dataset, stem) {
  // Records reach Python as records, which each library reads in its own way.
  if (isTable(dataset.data)) await store(stem, dataset);
  for (const format of FORMATS) {
    const path = `${stem}.${format}`;
    await writeValueToFile(dataset, { path, formatFrom: path });
    if (!REREAD.includes(format)) continue;
    const { data, note } = await readProgramFile({ path, name: path }, {}, () => {});
    await store(`${stem}-${format}`, new Dataset(attributesWithNote({ value: data, note })));
  }
  rmSync(`${stem}.xlsx`);
}

for (let done = 0; done < COUNT; done += AT_ONCE) {
  const seeds = Array.from({ length: Math.min(AT_ONCE, COUNT - done) }, (_, i) => FIRST_SEED + done + i);
  withPython(`tables ${seeds[0]} to ${seeds.at(-1)} arrive the same everywhere, or are refused by name`, async () => {
    const makes = seeds.map((seed) => `t${seed}`);
    const rig = pythonProject(
      { make: { makes, kwargs: { seeds } } },
      readFileSync(join(import.meta.dir, "tables.py"), "utf8"),
    );
    await rig.build();
    mkdirSync(rig.path("arrived"));
    const refusals = [];
    for (const seed of seeds) {
      for (const [hop, pass] of Object.entries(HOPS)) {
        try {
          const made = readDatasetFile(rig.path(`data/processed/t${seed}.dataset`));
          await store(rig.path("passed"), await pass(made, rig.path("scratch")));
          await spread(readDatasetFile(rig.path("passed.dataset")), rig.path(`arrived/${seed}-${hop}`));
          rmSync(rig.path("passed.dataset"));
        } catch (error) {
          refusals.push(`${error.message} (${seed}, ${hop})`);
        }
      }
    }
    rig.env.PYTHONPATH = join(REPOSITORY, "src/python");
    const { stdout, stderr } = await rig.spawn([PYTHON, "src/steps.py", "arrived"]).done;
    const { faults, arrivals } = JSON.parse(stdout || JSON.stringify({ faults: [stderr] }));
    expect([...faults, ...refusals.filter((message) => !REFUSAL.test(message))].slice(0, 20)).toEqual([]);
    expect(arrivals).toBeGreaterThan(50 * seeds.length);
  });
}
