import { afterAll, expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { seededRandom } from "../../src/base/random.ts";
import { steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";
import { randomEdit } from "./differential/edits.ts";
import { Chance, randomProgram, reachableIds } from "./differential/program.ts";
import { writeProgram } from "./differential/render.ts";

/** DIFFERENTIAL_PROGRAMS=2000 runs the long form, and prints its counts. */
const PROGRAMS = Number(process.env.DIFFERENTIAL_PROGRAMS ?? 25);
const SEED = process.env.DIFFERENTIAL_SEED ?? "programs";
/** Programs share a project, so that one command builds many. */
const PER_PROJECT = 25;
const EDITS_EACH = 2;
const TIMEOUT_MS = 600_000;
const PLAIN_BUN = join(import.meta.dir, "differential", "plain-bun.ts");

const counts = { programs: 0, thatThrow: 0, edits: 0, thatChangeResult: 0, thatRunNothing: 0, thatBreakOtherCode: 0 };

afterAll(() => {
  if (process.env.DIFFERENTIAL_PROGRAMS) console.log(counts);
});

/** What Bun alone makes of a program: `{ value }` or `{ error }`. */
function runInPlainBun(folder) {
  return JSON.parse(Bun.spawnSync([process.execPath, "--no-install", PLAIN_BUN], { cwd: folder }).stdout.toString());
}

/** Builds all steps, and gives for each its outcome, with its value or the build's errors. */
async function buildAll(rig) {
  const { stdout } = await rig.run("build", "--keep-going", "--json");
  const { steps: built = [], ...rest } = JSON.parse(stdout);
  return (name) => {
    const outcome = built.find(({ step }) => step === name)?.outcome;
    const hasFailed = outcome === "failed" || !rig.exists(`catalog/datasets/${name}.json`);
    return hasFailed ? { errors: JSON.stringify(rest) } : { outcome, value: rig.pin(name).descr };
  };
}

function agrees(ours, plain) {
  return plain.error === undefined ? ours.value === plain.value : ours.errors?.includes(plain.error) === true;
}

const firsts = Array.from({ length: Math.ceil(PROGRAMS / PER_PROJECT) }, (_, i) => i * PER_PROJECT);

test.each(firsts)(
  "generated programs from %i on give what Bun gives, and after each edit what a build from scratch gives",
  async (first) => {
    const cases = Array.from({ length: Math.min(PER_PROJECT, PROGRAMS - first) }, (_, i) => {
      const chance = new Chance(seededRandom(`${SEED} ${first + i}`));
      return { name: `p${first + i}`, chance, program: randomProgram(chance) };
    });
    const catalog = steps(Object.fromEntries(cases.map(({ name }) => [name, { run: `${name}.main.main` }])));
    const [edited, scratch] = [project(catalog), project(catalog)];
    const faults = [];

    for (let round = 0; round <= EDITS_EACH; round++) {
      for (const each of cases) {
        each.edit = round > 0 && randomEdit(each.program, each.chance);
        each.files = writeProgram(edited.path(`src/user/${each.name}`), each.program);
        writeProgram(scratch.path(`src/user/${each.name}`), each.program);
      }
      const afterEdit = await buildAll(edited);
      const fromScratch =
        round > 0 ? await buildAll(scratch.write({ data: null, "catalog/datasets": null })) : afterEdit;

      for (const each of cases) {
        const { name, edit, files, program, before } = each;
        const plain = runInPlainBun(edited.path(`src/user/${name}`));
        const [ours, fresh] = [afterEdit(name), fromScratch(name)];
        const hasRun = ours.outcome === "ran" || ours.errors !== undefined;
        // Code that the function cannot reach does not count, even once it throws as its file loads.
        const breaksOtherCode =
          !hasRun && plain.declaration !== undefined && !reachableIds(program).has(plain.declaration);
        const isWasted = edit === "change a comment" && ours.outcome === "ran";
        if (!agrees(fresh, plain) || !(agrees(ours, plain) || breaksOtherCode) || isWasted)
          faults.push({ name, edit, plain, ours, fresh, files, filesBefore: before?.files });

        each.before = { plain, files };
        counts[edit ? "edits" : "programs"]++;
        if (!edit && plain.error) counts.thatThrow++;
        if (edit && plain.value !== before.plain.value) counts.thatChangeResult++;
        if (edit && !hasRun) counts.thatRunNothing++;
        if (breaksOtherCode) counts.thatBreakOtherCode++;
      }
    }
    for (const { root } of [edited, scratch]) rmSync(root, { recursive: true });
    expect(faults).toEqual([]);
  },
  TIMEOUT_MS,
);
