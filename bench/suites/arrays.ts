import { type Contender, lastJson, race } from "../measure.ts";
import { memory, type Row, versus } from "../rows.ts";
import { coldBuild, folder, forgetResults, inspect, program, project, remove } from "../workbench.ts";

/** 300 MB of doubles. */
const LENGTH = 37_500_000;
const BYTES = LENGTH * 8;

function storing(root: string, length: number, count = 1, action = "store"): Contender {
  const script = program(root, (length - 1) / 2, ["arrays.ts", action, String(length), String(count)]);
  return { ...script, prepare: () => forgetResults(root) };
}

function joblibStoring(root: string, length: number): Contender {
  return {
    ...program(root, (length - 1) / 2, ["arrays.py", "store", String(length)]),
    prepare: () => remove(root, "big.joblib"),
  };
}

export async function* arrays(): AsyncGenerator<Row> {
  const [ours, theirs, last] = [project({}), folder(), (LENGTH - 1) / 2];
  const stored = await race({ edata: storing(ours, LENGTH), joblib: joblibStoring(theirs, LENGTH) }, 7);
  yield versus("Hash and store a 300 MB Float64Array, in process", stored.edata, { joblib: stored.joblib });
  const opened = await race(
    {
      edata: program(ours, last, ["arrays.ts", "open"]),
      joblib: program(theirs, last, ["arrays.py", "open"]),
    },
    7,
  );
  yield versus("Open it, in process", opened.edata, { "joblib.load with mmap_mode": opened.joblib });
  yield memory("Memory added by opening it and touching one element", Number(lastJson(opened.edata.stdout).added), {
    name: "the array",
    bytes: BYTES,
  });
}

export async function* largeArrays(): AsyncGenerator<Row> {
  const root = project({});
  const { usual, one, several, joblib, floor } = await race(
    {
      usual: storing(root, LENGTH),
      one: storing(root, 10 * LENGTH),
      several: storing(root, 5 * LENGTH, 4),
      joblib: joblibStoring(root, 10 * LENGTH),
      floor: storing(root, 5 * LENGTH, 4, "write"),
    },
    3,
  );
  forgetResults(root);
  yield versus("Hash and store a 3 GB array", one, { "300 MB": usual, joblib });
  yield versus("Hash and store 6 GB in four arrays", several, { "300 MB": usual, "a bare write of 6 GB": floor });
  yield memory("Peak memory for those 6 GB", several.peakBytes, { name: "the data", bytes: 20 * BYTES });

  const steps = Array.from({ length: 20 }, (_, i) => [
    `n${i}`,
    { input_datasets: i ? [`n${i - 1}`] : [], output_dataset: `n${i}`, transformations: ["next"] },
  ]);
  const code = `export function next(inputs) {
    const from = Object.values(inputs)[0]?.data ?? new Float64Array(${LENGTH}), data = new Float64Array(from.length);
    for (let i = 0; i < data.length; i++) data[i] = from[i] + 1;
    return new Dataset({ data });
  }`;
  const chain = project(Object.fromEntries(steps), code);
  const { edata } = await race(
    {
      edata: coldBuild(chain, { answer: () => inspect(chain, "n19", "data.at(-1)"), expected: 20 }),
    },
    1,
  );
  yield memory("Peak memory for a chain of twenty 300 MB steps", edata.peakBytes, { name: "one result", bytes: BYTES });
}
