import { join, resolve } from "node:path";
import { writeAtomic } from "../../../base/disk/atomic.ts";
import { readTextIfExists } from "../../../base/disk/files.ts";
import { failure } from "../../../base/errors.ts";
import { parseOrUndefined } from "../../../base/json.ts";
import type { RunningStep } from "../../kind.ts";
import { cannotStart } from "../python/function/failure.ts";
import { cellName, codeCells, type Notebook } from "./document.ts";
import { interpreterOfKernel } from "./find-jupyter.ts";

const PROGRAM = "import sys; from edata._debug_cells import run_cells; run_cells(sys.argv[1])";

interface CellsRun {
  /** The code that sets the step's variables, and the number of the cell after which it runs. */
  injected: { source: string; after: number };
  env: Record<string, string | undefined>;
}

/** A kernel has no terminal, so for `edata debug` the cells of a Python notebook run in its interpreter, without it. */
export async function runCellsInTerminal(
  { files, context }: RunningStep,
  notebook: Notebook,
  { injected, env }: CellsRun,
): Promise<void> {
  const interpreter = interpreterOfKernel(files.root, notebook.kernel);
  if (!interpreter.exists) throw cannotStart(interpreter, "there is no such program");
  const numbered = codeCells(notebook);
  const cells = numbered.map(({ cell, number }) => ({
    name: cellName(notebook, number),
    source: cell.source,
    mayRaise: cell.metadata.tags?.includes("raises-exception") ?? false,
  }));
  const position = numbered.filter(({ number }) => number <= injected.after).length;
  cells.splice(position, 0, { name: "the step's variables", source: injected.source, mayRaise: false });
  const requestFile = join(context.scratch, "cells.json");
  const outcomeFile = join(context.scratch, "outcome.json");
  writeAtomic(requestFile, JSON.stringify({ cells, outcomeFile }));

  const child = Bun.spawn([interpreter.program, "-c", PROGRAM, requestFile], {
    env,
    stdio: ["inherit", "inherit", "inherit"],
    signal: context.signal,
  });
  await child.exited;
  const outcome = parseOrUndefined(readTextIfExists(outcomeFile)) as { failure: string | null } | undefined;
  if (outcome?.failure === null) return;
  const ending = child.signalCode ? `was killed by ${child.signalCode}` : `ended with exit code ${child.exitCode}`;
  throw failure("STEP_FAILED", outcome?.failure ?? `${interpreter.program} ${ending} before the last cell`, {
    location: { file: resolve(files.root, notebook.path) },
    hint: "See what it printed.",
  });
}
