import { afterAll, expect } from "bun:test";
import { join } from "node:path";
import { seededRandom } from "../../src/base/random.ts";
import { scratchFolder } from "../support/folders.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";
import { Chance } from "../typescript/differential/program.ts";
import { randomParams, randomPipeline } from "./differential/pipeline.ts";

/** DVC_PIPELINES=1000 runs the long form, and prints its counts. */
const PIPELINES = Number(process.env.DVC_PIPELINES ?? 12);
const SEED = process.env.DVC_SEED ?? "pipelines";
/** Each dvc.yaml has a folder in a shared project, so that DVC starts once for many. */
const PER_PROJECT = 25;
const TIMEOUT_MS = 600_000;
const PYTHON = venvProgram("python");
const RUN_STAGES = join(import.meta.dir, "differential", "run_stages.py");
const PARSING = ["", "bool = boolean_optional\nlist = append", "bool = boolean_optional", "list = append"];

const counts = { pipelines: 0, stages: 0, resultsCompared: 0, ofWhichFailures: 0 };

afterAll(() => {
  if (process.env.DVC_PIPELINES) console.log(counts);
});

async function madeByDvc(rig) {
  const { code, stderr } = await rig.spawn([PYTHON, RUN_STAGES, "made.json"]).done;
  if (code !== 0) throw new Error(stderr);
  return JSON.parse(rig.read("made.json"));
}

async function madeByEdata(rig) {
  const { stdout, stderr } = await rig.run("build", "--keep-going", "--json");
  const { steps } = JSON.parse(stdout);
  if (!steps) throw new Error(stderr);
  const made = steps.map(({ step, outcome }) => {
    const [path] = Object.values(JSON.parse(rig.read(`catalog/transformers/${step}.json`)).files);
    return [path, ["failed", "skipped"].includes(outcome) ? null : rig.read(path)];
  });
  return Object.fromEntries(made);
}

for (let first = 0; first < PIPELINES; first += PER_PROJECT) {
  const folders = Array.from({ length: Math.min(PER_PROJECT, PIPELINES - first) }, (_, i) => `p${first + i}`);
  const inFolders = (round, filesOf) =>
    Object.fromEntries(
      folders.flatMap((folder) => {
        const files = filesOf(new Chance(seededRandom(`${SEED} ${folder} ${round}`)));
        return Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text]);
      }),
    );

  testWith({ dvc: venvProgram("dvc") })(
    `generated pipelines from ${first} on give what DVC gives, also after their params are edited`,
    async () => {
      const files = {
        ".dvc/config": `[core]\nno_scm = True\nanalytics = false\n[parsing]\n${PARSING[(first / PER_PROJECT) % 4]}\n`,
        "title.txt": "Trees",
        ...inFolders("stages", (chance) => ({ "dvc.yaml": randomPipeline(chance) })),
        ...inFolders("first", randomParams),
      };
      const [ours, theirs] = [0, 1].map(() => emptyFolder().write(files));
      for (const rig of [ours, theirs])
        rig.env = { SHELL: Bun.which("bash"), DVC_NO_ANALYTICS: "1", DVC_SITE_CACHE_DIR: scratchFolder() };
      counts.stages += (await ours.json("import", ".")).steps.length;
      for (const edits of [{}, inFolders("edited", randomParams)]) {
        const [got, wanted] = await Promise.all([madeByEdata(ours.write(edits)), madeByDvc(theirs.write(edits))]);
        expect(got).toEqual(wanted);
        counts.resultsCompared += Object.keys(wanted).length;
        counts.ofWhichFailures += Object.values(wanted).filter((text) => text === null).length;
      }
      counts.pipelines += folders.length;
    },
    TIMEOUT_MS,
  );
}
