import { CODE, code, steps } from "../../support/pipeline.ts";

export const FUNCTIONS = 3;
/** The values that the family's param can have. */
export const MEMBERS = [0, 1, 2];
/** So small that different recipes often give one result, which must stop a rerun from spreading. */
const MODULUS = 4;
/** What the outputs of an entry are. */
const FORMS = ["value", "value", "file", "folder"];
/** A file that some steps read, and that no entry names. */
const OFFSET = "settings/offset.txt";

/**
 * A world is all that a person writes: raw files, code and the catalog's entries. Each of its datasets is one number.
 * It is a value, or it is written in a file or a folder. One entry is a family, and the next one gathers it.
 * `pick(n)` draws a whole number below n.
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
    Object.assign(entry, { form: FORMS[pick(FORMS.length)], reads: pick(3) === 0 });
    if (i === familyAt + 1) inputs.unshift(`s${familyAt}-{n}`);
    if (i === familyAt) Object.assign(entry, { outputs: [`${name}-{n}`], members: MEMBERS.slice(0, 2) });
    else if (pick(3) === 0) entry.outputs.push(`${name}b`);
    if (!entry.members) datasets.push(...entry.outputs);
    entries.push(entry);
  }
  return {
    raw: [pick(3), pick(3)],
    license: 0,
    offset: 0,
    helper: 0,
    bias: Array(FUNCTIONS).fill(0),
    comment: 0,
    entries,
  };
}

export function familyOf(world) {
  return world.entries.find(({ members }) => members);
}

/** The path of a dataset under `files`. */
export function pathOf(name, form) {
  return form === "folder" ? `out/${name}/` : `out/${name}.txt`;
}

/** The file that holds a dataset's number. A folder has a second one, which is the same in all of them. */
export function numberFileOf(name, form) {
  return form === "folder" ? `out/${name}/number.txt` : `out/${name}.txt`;
}

const MIX = `const numberFile = (path) => (path.endsWith(".txt") ? path : path + "/number.txt");

async function mix(inputs, { k, n = 0, fails, form, reads }, { outputs, path }, extra) {
  let sum = k + n + extra + (reads ? Number(await Bun.file("${OFFSET}").text()) : 0);
  for (const [name, { data }] of Object.entries(inputs)) {
    if (Array.isArray(data)) sum += parseInt(await Bun.file(numberFile(path(name))).text());
    else sum += data.numRows ? data.get(0).x : data;
  }
  const made = {};
  for (const [i, name] of outputs.entries()) {
    const value = (sum * (i + 1)) % ${MODULUS};
    if (form === "value") made[name] = new Dataset({ data: value });
    else await Bun.write(numberFile(path(name)), value + " is " + name);
    if (form === "folder") await Bun.write(path(name) + "/same.txt", "same");
  }
  if (fails) throw new Error("It was asked to fail");
  return form === "value" ? made : undefined;
}`;

/** Only function 0 reaches the helper. */
function codeOf({ bias, comment }) {
  const functions = bias.map((own, fn) => {
    const extra = fn === 0 ? `${own} + HELP` : own;
    return `export const f${fn} = (inputs, kwargs, context) => mix(inputs, kwargs, context, ${extra});`;
  });
  return code([`// ${comment}`, 'import { HELP } from "./helper.ts";', MIX, ...functions].join("\n"));
}

function catalogEntryOf({ inputs, outputs, fn, k, fails, form, reads, members }) {
  const kwargs = { k, fails, form, reads, n: members && "{n}" };
  return {
    from: inputs,
    output_datasets: outputs,
    files: form === "value" ? undefined : Object.fromEntries(outputs.map((name) => [name, pathOf(name, form)])),
    run: [[`f${fn}`, kwargs]],
    params: members && { n: members },
  };
}

/** Only the first datasource has a licence. */
function licenseOfSource(world, i) {
  return i === 0 ? `Licence ${world.license}` : undefined;
}

/** The world as the files of a project. */
export function filesOf(world) {
  const sources = world.raw.flatMap((x, i) => [
    [`data/raw/${i}.csv`, `x\n${x}\n`],
    [
      `catalog/datasources/raw${i}.json`,
      { files: [{ path: `data/raw/${i}.csv` }], license: licenseOfSource(world, i) },
    ],
    [`catalog/transformers/raw${i}.json`, { datasource_name: `raw${i}`, output_dataset: `raw${i}` }],
  ]);
  return {
    [CODE]: codeOf(world),
    "src/user/helper.ts": `export const HELP = ${world.helper};`,
    [OFFSET]: String(world.offset),
    ...Object.fromEntries(sources),
    ...steps(Object.fromEntries(world.entries.map((entry) => [entry.name, catalogEntryOf(entry)]))),
  };
}

/**
 * The world's steps, each after those that it needs, and the result that every dataset should be.
 * A step has three texts. `hashed` changes exactly when its real recipe should, `recipe` also with the file that it
 * reads, and `unlicensed` with all of that but licences. A result's `id` changes exactly when its real id should.
 * The model of a build sees only this, so a new kind of entry needs no change there.
 */
export function evaluate(world) {
  const results = {};
  const all = [];
  const add = (step, { own, offset, values, license, form }) => {
    for (const [i, name] of step.outputs.entries()) {
      const value = values[i];
      const text = form === "value" ? undefined : `${value} is ${name}`;
      results[name] = { name, value, license, form, text, id: `${name} = ${value}, under ${license}` };
    }
    const inputs = step.inputs.map((name) => results[name]);
    const hashed = JSON.stringify([step.name, own, license, inputs.map(({ id }) => id)]);
    const unlicensed = JSON.stringify([own, offset, inputs.map(({ name, value }) => [name, value])]);
    const recipe = `${hashed}, which read ${offset}`;
    all.push({ ...step, hashed, recipe, unlicensed, results: step.outputs.map((name) => results[name]) });
  };

  for (const [i, x] of world.raw.entries()) {
    const step = { name: `raw${i}`, inputs: [], outputs: [`raw${i}`], fails: false };
    add(step, { own: x, values: [x], license: licenseOfSource(world, i), form: "value" });
  }
  for (const entry of world.entries) {
    const { fn, k, fails, form } = entry;
    const help = fn === 0 ? world.helper : 0;
    const offset = entry.reads ? world.offset : 0;
    const own = [fn, world.bias[fn], help, k, fails];
    for (const { name, inputs, outputs, n = 0 } of stepsOf(entry, familyOf(world).members)) {
      const sum = inputs.reduce((total, input) => total + results[input].value, k + n + world.bias[fn] + help + offset);
      const values = outputs.map((_, i) => (sum * (i + 1)) % MODULUS);
      const license = inputs.map((input) => results[input].license).find(Boolean);
      add({ name, inputs, outputs, fails }, { own, offset, values, license, form });
    }
  }
  return { steps: all, results };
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
