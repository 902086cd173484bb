import { CODE, code, steps } from "../../support/pipeline.ts";

export const FUNCTIONS = 3;
/** The values that the family's param can have. */
export const MEMBERS = [0, 1, 2];
/** So small that different recipes often give one result, which must stop a rerun from spreading. */
const MODULUS = 4;

/**
 * A world is all that a person writes: raw files, code and the catalog's entries. Each of its datasets is one number.
 * One entry is a family, and the next one gathers it. `pick(n)` draws a whole number below n.
 */
export function randomWorld(pick) {
  const entries = [];
  const datasets = ["raw0", "raw1"];
  const count = 5 + pick(3);
  const familyAt = pick(count - 1);
  for (let i = 0; i < count; i++) {
    const name = `s${i}`;
    const inputCount = pick(3) + (i > 0 ? 1 : 0);
    const inputs = [...new Set(Array.from({ length: inputCount }, () => datasets[pick(datasets.length)]))];
    const entry = { name, inputs, outputs: [`${name}a`], fn: pick(FUNCTIONS), k: pick(3), fails: false };
    if (i === familyAt + 1) inputs.unshift(`s${familyAt}-{n}`);
    if (i === familyAt) Object.assign(entry, { outputs: [`${name}-{n}`], members: MEMBERS.slice(0, 2) });
    else if (pick(3) === 0) entry.outputs.push(`${name}b`);
    if (!entry.members) datasets.push(...entry.outputs);
    entries.push(entry);
  }
  return { raw: [pick(3), pick(3)], helper: 0, bias: Array(FUNCTIONS).fill(0), comment: 0, entries };
}

export function familyOf(world) {
  return world.entries.find(({ members }) => members);
}

const MIX = `function mix(inputs, { k, n = 0, fails }, { outputs }, extra) {
  if (fails) throw new Error("It was asked to fail");
  const sum = Object.values(inputs).reduce((total, { data }) => total + (data.numRows ? data.get(0).x : data), k + n + extra);
  return Object.fromEntries(outputs.map((name, i) => [name, new Dataset({ data: (sum * (i + 1)) % ${MODULUS} })]));
}`;

/** Only function 0 reaches the helper. */
function codeOf({ bias, comment }) {
  const functions = bias.map((own, fn) => {
    const extra = fn === 0 ? `${own} + HELP` : own;
    return `export const f${fn} = (inputs, kwargs, context) => mix(inputs, kwargs, context, ${extra});`;
  });
  return code([`// ${comment}`, 'import { HELP } from "./helper.ts";', MIX, ...functions].join("\n"));
}

function catalogEntryOf({ inputs, outputs, fn, k, fails, members }) {
  const kwargs = members ? { k, fails, n: "{n}" } : { k, fails };
  return { from: inputs, output_datasets: outputs, run: [[`f${fn}`, kwargs]], params: members && { n: members } };
}

/** The world as the files of a project. */
export function filesOf(world) {
  const sources = world.raw.flatMap((x, i) => [
    [`data/raw/${i}.csv`, `x\n${x}\n`],
    [`catalog/datasources/raw${i}.json`, { files: [{ path: `data/raw/${i}.csv` }] }],
    [`catalog/transformers/raw${i}.json`, { datasource_name: `raw${i}`, output_dataset: `raw${i}` }],
  ]);
  return {
    [CODE]: codeOf(world),
    "src/user/helper.ts": `export const HELP = ${world.helper};`,
    ...Object.fromEntries(sources),
    ...steps(Object.fromEntries(world.entries.map((entry) => [entry.name, catalogEntryOf(entry)]))),
  };
}

/**
 * The world's steps, each after those that it needs, and the value that every dataset should have.
 * A step's `recipe` is a text that changes exactly when its real recipe should.
 * The model of a build sees only this, so a new kind of entry needs no change there.
 */
export function evaluate(world) {
  const values = {};
  const all = [];
  for (const [i, x] of world.raw.entries()) {
    const name = `raw${i}`;
    values[name] = x;
    all.push({ name, inputs: [], outputs: [name], recipe: `${name} ${x}`, fails: false });
  }
  for (const entry of world.entries) {
    const { fn, k, fails } = entry;
    const help = fn === 0 ? world.helper : 0;
    for (const { name, inputs, outputs, n = 0 } of stepsOf(entry, familyOf(world).members)) {
      const sum = inputs.reduce((total, input) => total + values[input], k + n + world.bias[fn] + help);
      for (const [i, output] of outputs.entries()) values[output] = (sum * (i + 1)) % MODULUS;
      const read = inputs.map((input) => [input, values[input]]);
      const recipe = JSON.stringify([name, fn, world.bias[fn], help, k, fails, read]);
      all.push({ name, inputs, outputs, recipe, fails });
    }
  }
  return { steps: all, values };
}

/** A family has a step for each member. Any other entry is one step, whose inputs may gather the members. */
function stepsOf(entry, members) {
  const { name, inputs, outputs } = entry;
  const fill = (pattern, n) => pattern.replace("{n}", n);
  if (entry.members)
    return members.map((n) => ({ name: `${name}[n=${n}]`, inputs, outputs: [fill(outputs[0], n)], n }));
  const gathered = inputs.flatMap((input) => (input.includes("{n}") ? members.map((n) => fill(input, n)) : input));
  return [{ name, inputs: gathered, outputs }];
}
