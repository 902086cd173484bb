import { expect } from "bun:test";
import { cpSync } from "node:fs";
import { seededRandom } from "../../src/base/random.ts";
import { scratchFolder } from "../support/folders.ts";
import { NO_DATA } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { emptyFolder, project } from "../support/rig.ts";
import { C_PROGRAM, Pipeline } from "./pipelines.ts";
import { compile } from "./support.ts";

/** WATCHED_EDITS=10000 runs the long form, and prints its counts. A fifth as many are tried in each other mode. */
const EDITS = Number(process.env.WATCHED_EDITS ?? 40);
const SEED = process.env.WATCHED_SEED ?? "edits";
/** A project has several pipelines, and each gets one edit between two builds. */
const PIPELINES = EDITS < 100 ? 2 : 5;
const MOST_ROUNDS = 20;

const python = venvProgram("python");
const test = testWith({ python, R: Bun.which("Rscript"), gcc: Bun.which("gcc") });

/** Builds after each round of edits, and compares with the model. A real build from scratch then checks both. */
async function tryProject({ seed, env, rounds, programs }, counts) {
  const [rig, random, outside] = [project(), seededRandom(seed), scratchFolder()];
  rig.env = { ...env };
  const pipelines = Array.from(
    { length: PIPELINES },
    (_, i) => new Pipeline(rig, { name: `p${i}`, random, outside, programs }),
  );
  const modelOfAll = () => Object.assign({}, ...pipelines.map((pipeline) => pipeline.model()));
  let before = {};
  for (let round = 0; round <= rounds; round++) {
    const edits = round === 0 ? [] : pipelines.map((pipeline) => pipeline.edit());
    const [ran, model] = [await rig.build(), modelOfAll()];
    for (const [name, { printed, seen }] of Object.entries(model)) {
      const about = `${seed}, round ${round}, step ${name}, after: ${edits[name.match(/\d+/)[0]]}`;
      if (rig.read(`made/${name}.txt`) !== printed) counts.stale.push(about);
      if (ran.includes(name) && seen === before[name]?.seen) counts.needless.push(about);
      if (round > 0 && printed !== before[name].printed) counts.changed++;
    }
    counts.edits += edits.length;
    counts.runs += round === 0 ? 0 : ran.length;
    before = model;
  }
  const scratch = Object.assign(emptyFolder(), { env: rig.env });
  cpSync(rig.root, scratch.root, { recursive: true, verbatimSymlinks: true });
  await scratch.write({ ...NO_DATA, made: null, "catalog/datasets": null }).build();
  expect(rig.snapshot("made")).toEqual(scratch.snapshot("made"));
}

const MODES = [
  ["seccomp", {}, EDITS],
  ["ptrace", { EDATA_WATCH: "ptrace" }, EDITS / 5],
  ["no watcher", { EDATA_WATCH: "0" }, EDITS / 5],
];

for (const [mode, env, edits] of MODES) {
  test(
    `generated pipelines in shell, Python, R and C are never stale, with ${mode}`,
    async () => {
      const counts = { edits: 0, changed: 0, runs: 0, stale: [], needless: [] };
      const programs = { python, c: compile(C_PROGRAM) };
      for (let i = 0; counts.edits < edits; i++) {
        const rounds = Math.min(MOST_ROUNDS, Math.ceil((edits - counts.edits) / PIPELINES));
        await tryProject({ seed: `${SEED} ${mode} ${i}`, env, rounds, programs }, counts);
      }
      if (process.env.WATCHED_EDITS) console.log(mode, { ...counts, needless: counts.needless.length });
      expect([counts.stale, counts.changed > 0]).toEqual([[], true]);
      // With no watcher, edata errs toward running.
      if (env.EDATA_WATCH !== "0") expect(counts.needless).toEqual([]);
    },
    120_000 + 2000 * edits,
  );
}
