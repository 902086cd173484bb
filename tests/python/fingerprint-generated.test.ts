import { expect } from "bun:test";
import { rmSync } from "node:fs";
import { scratchFolder } from "../support/folders.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { definitionsIn, open, pinnedIn, resultsIn } from "./fingerprint-support/inspect.ts";
import { Generator, render } from "./fingerprint-support/programs.ts";

const PROGRAMS = Number(process.env.PYTHON_PROGRAMS ?? 30);
const FIRST_SEED = Number(process.env.PYTHON_SEED ?? 0);
const EDITS = 4;
const BATCH = 50;
const python = venvProgram("python");
const ruff = venvProgram("ruff");

function generate(seed) {
  const generator = new Generator(seed);
  const program = generator.program();
  return {
    seed,
    original: scratchFolder(render(program.files)),
    harmless: scratchFolder(render(generator.harmlessEdit(program), seed % 2 ? "\r\n" : "\n")),
    edits: Array.from({ length: EDITS }, () => scratchFolder(render(generator.edit(program)))),
  };
}

async function check(programs, counts) {
  const style = ["--isolated", "--no-cache", "--line-length=24", "--config=format.quote-style='single'"];
  expect(Bun.spawnSync([ruff, "format", ...style, ...programs.map(({ harmless }) => harmless)]).exitCode).toBe(0);
  const folders = programs.flatMap(({ original, harmless, edits }) => [original, harmless, ...edits]);
  const results = await resultsIn(python, folders);
  const resultIn = (folder) => results[folders.indexOf(folder)].result;

  for (const { seed, original, harmless, edits } of programs) {
    const workspace = open(original);
    const definitions = await definitionsIn(workspace, results[folders.indexOf(original)]);
    const identity = await pinnedIn(workspace, definitions);
    workspace.close();
    expect(resultIn(harmless), `seed ${seed}`).toBe(resultIn(original));
    expect(await pinnedIn(open(harmless), definitions), `a harmless edit counted, with seed ${seed}`).toBe(identity);
    if (resultIn(original) === null) continue;
    counts.ran++;
    for (const [at, edited] of edits.entries()) {
      const isNoticed = (await pinnedIn(open(edited, original), definitions)) !== identity;
      if (resultIn(edited) === null) {
        counts[isNoticed ? "broke, noticed" : "broke, ignored"]++;
      } else if (resultIn(edited) === resultIn(original)) {
        counts[isNoticed ? "same, noticed" : "same, ignored"]++;
      } else {
        counts.changed++;
        expect(isNoticed, `edit ${at} was missed, with seed ${seed}`).toBe(true);
      }
    }
  }
  for (const folder of folders) rmSync(folder, { recursive: true });
}

testWith({ python, ruff })(
  "an edit that changes the result changes the fingerprint, and a harmless one does not",
  async () => {
    const counts = {
      ran: 0,
      changed: 0,
      "same, noticed": 0,
      "same, ignored": 0,
      "broke, noticed": 0,
      "broke, ignored": 0,
    };
    for (let done = 0; done < PROGRAMS; done += BATCH) {
      const seeds = Array.from({ length: Math.min(BATCH, PROGRAMS - done) }, (_, at) => FIRST_SEED + done + at);
      await check(seeds.map(generate), counts);
    }
    if (process.env.PYTHON_PROGRAMS) console.log(counts);
    expect(counts.ran).toBeGreaterThan(PROGRAMS * 0.8);
    expect(counts.changed).toBeGreaterThan(PROGRAMS / 3);
    expect(counts["same, ignored"]).toBeGreaterThan(PROGRAMS / 3);
  },
  60_000 + PROGRAMS * 2000,
);
