import { expect, test } from "bun:test";
import { seededRandom } from "../../src/base/random.ts";
import { CODE, cacheFileOf, code, NO_DATA, steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";

/** `make test-long` runs more. */
const GRAPHS = Number(process.env.MODEL_GRAPHS ?? 3);
const EDITS = 16;
const FUNCTIONS = 3;
/** So small that different recipes often give one result, which must stop a rerun from spreading. */
const MODULUS = 4;

function randomWorld(pick) {
  const world = { raw: [pick(3), pick(3)], helper: 0, bias: Array(FUNCTIONS).fill(0), comment: 0, steps: [] };
  const datasets = ["raw0", "raw1"];
  for (let i = 0, count = 4 + pick(4); i < count; i++) {
    const inputs = [...new Set(Array.from({ length: pick(3) + (i > 0) }, () => datasets[pick(datasets.length)]))];
    const outputs = pick(3) === 0 ? [`s${i}a`, `s${i}b`] : [`s${i}a`];
    world.steps.push({ name: `s${i}`, inputs, outputs, fn: pick(FUNCTIONS), k: pick(3) });
    datasets.push(...outputs);
  }
  return world;
}

/** Only function 0 reaches the helper. */
function filesOf({ raw, helper, bias, comment, steps: all }) {
  const functions = bias.map(
    (own, fn) =>
      `export const f${fn} = (inputs, { k }, { outputs }) => mix(inputs, outputs, k + ${own}${fn === 0 ? " + HELP" : ""});`,
  );
  const mix = `function mix(inputs, outputs, extra) {
    const sum = Object.values(inputs).reduce((total, { data }) => total + (data.numRows ? data.get(0).x : data), extra);
    return Object.fromEntries(outputs.map((name, i) => [name, new Dataset({ data: (sum * (i + 1)) % ${MODULUS} })]));
  }`;
  const sources = raw.flatMap((x, i) => [
    [`data/raw/${i}.csv`, `x\n${x}\n`],
    [`catalog/datasources/raw${i}.json`, { files: [{ path: `data/raw/${i}.csv` }] }],
    [`catalog/transformers/raw${i}.json`, { datasource_name: `raw${i}`, output_dataset: `raw${i}` }],
  ]);
  const entries = all.map(({ name, inputs, outputs, fn, k }) => [
    name,
    { from: inputs, output_datasets: outputs, run: [[`f${fn}`, { k }]] },
  ]);
  return {
    [CODE]: code([`// ${comment}`, 'import { HELP } from "./helper.ts";', mix, ...functions].join("\n")),
    "src/user/helper.ts": `export const HELP = ${helper};`,
    ...Object.fromEntries(sources),
    ...steps(Object.fromEntries(entries)),
  };
}

/** What every dataset should be, and every step with a key that stands for its recipe. */
function evaluate({ raw, helper, bias, steps: all }) {
  const values = Object.fromEntries(raw.map((x, i) => [`raw${i}`, x]));
  const keyed = raw.map((x, i) => ({ name: `raw${i}`, inputs: [], outputs: [`raw${i}`], key: `raw${i} ${x}` }));
  for (const { name, inputs, outputs, fn, k } of all) {
    const help = fn === 0 ? helper : 0;
    const sum = inputs.reduce((total, input) => total + values[input], k + bias[fn] + help);
    for (const [i, output] of outputs.entries()) values[output] = (sum * (i + 1)) % MODULUS;
    keyed.push({
      name,
      inputs,
      outputs,
      key: JSON.stringify([name, fn, bias[fn], help, k, inputs.map((input) => [input, values[input]])]),
    });
  }
  return { values, keyed };
}

test.concurrent.each(Array.from({ length: GRAPHS }, (_, i) => i))(
  "random edits to graph %d give what a build from scratch would, and run no step needlessly",
  async (seed) => {
    const random = seededRandom(`model ${seed}`);
    const pick = (n) => Math.floor(random() * n);
    let world = randomWorld(pick);
    const history = [];
    const rig = project();
    /** The recipes that have a record, the results that are stored, and the recipe that each step is pinned to. */
    const [recorded, stored, pinned] = [new Set(), new Set(), new Map()];
    const anyStep = () => world.steps[pick(world.steps.length)];
    const edits = {
      code: () => world.bias[pick(FUNCTIONS)]++,
      helper: () => world.helper++,
      comment: () => world.comment++,
      kwargs: () => anyStep().k++,
      function: () => Object.assign(anyStep(), { fn: pick(FUNCTIONS) }),
      inputs: () => anyStep().inputs.pop(),
      raw: () => world.raw[pick(2)]++,
      revert: () => (world = structuredClone(history[pick(history.length)])),
      "lost result": () => {
        const [name] = anyStep().outputs;
        rig.write({ [cacheFileOf(rig, name)]: null, "data/processed": null });
        stored.delete(`${name} ${evaluate(world).values[name]}`);
      },
      "lost pin": () => {
        const { name, outputs } = anyStep();
        rig.write({ [`catalog/datasets/${outputs[0]}.json`]: null });
        pinned.delete(name);
      },
      "lost data": () => [rig.write(NO_DATA), recorded.clear(), stored.clear()],
    };

    for (let round = 0; round <= EDITS; round++) {
      const edit = round === 0 ? "start" : Object.keys(edits)[pick(Object.keys(edits).length)];
      edits[edit]?.();
      history.push(structuredClone(world));
      const { values, keyed } = evaluate(world);
      const due = [];
      for (const { name, outputs, key } of keyed) {
        const results = outputs.map((output) => `${output} ${values[output]}`);
        const known = pinned.get(name) === key || recorded.has(key);
        if (!known || !results.every((result) => stored.has(result))) due.push(name);
        recorded.add(key);
        pinned.set(name, key);
        for (const result of results) stored.add(result);
      }
      expect({ round, edit, ran: await rig.write(filesOf(world)).build("-j", String(1 + pick(3))) }).toEqual({
        round,
        edit,
        ran: due.sort(),
      });

      const loaded = await rig.script(`
        const values = {};
        for (const name of DatasetGraph.load().nodes) {
          const { data } = await Dataset.load(name, { frozen: true });
          values[name] = data.numRows ? data.get(0).x : data;
        }
        return values;`);
      expect({ round, edit, values: loaded }).toEqual({ round, edit, values });
    }

    const fresh = project(filesOf(world));
    await fresh.build();
    expect(rig.snapshot("catalog")).toEqual(fresh.snapshot("catalog"));
  },
);
