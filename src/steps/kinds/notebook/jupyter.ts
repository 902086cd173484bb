import { join, resolve } from "node:path";
import { discard, writeAtomic } from "../../../base/disk/atomic.ts";
import { portablePath, readTextIfExists } from "../../../base/disk/files.ts";
import { failure } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { numericSeed, programEnvironment, writeInputFiles } from "../../exchange/files.ts";
import { guardAgainstOrphans } from "../../exchange/orphan-guard.ts";
import { readOutputFiles } from "../../exchange/outputs.ts";
import { offerToPython } from "../../exchange/python/offer.ts";
import type { RunningStep } from "../../kind.ts";
import { observePython } from "../python/observe.ts";
import { type Cell, cellName, codeCells, INJECTED_TAG, type Notebook, notebookText } from "./document.ts";
import { findNbconvert, interpreterOfKernel } from "./find-jupyter.ts";
import { injectedCode, preludeOf } from "./injected-cell.ts";
import type { NotebookKwargs } from "./kwargs.ts";
import { NBCONVERT_CONFIG } from "./nbconvert-config.ts";

/** Runs a copy of a notebook through the user's Jupyter, with one more cell that says where its files are. */
export async function runInJupyter(
  running: RunningStep,
  notebook: Notebook,
  given: JsonObject,
): Promise<Map<string, AnyDataset>> {
  const { job, files, context } = running;
  const kwargs = given as JsonObject & NotebookKwargs;
  const nbconvert = findNbconvert(files.root);
  if (!nbconvert) {
    const chosen = process.env.EDATA_JUPYTER;
    const why = chosen ? `and EDATA_JUPYTER, "${chosen}", is not a program` : "which is not on the PATH";
    throw failure("STEP_FAILED", `${notebook.path} needs Jupyter, ${why}`, {
      hint: 'Run "pip install nbconvert ipykernel", activate the environment that has it, or set EDATA_JUPYTER.',
    });
  }
  const copy = `${files.logStem}.ipynb`;
  discard(copy);
  const exchanged = await writeInputFiles(
    running,
    kwargs,
    codeCells(notebook).map(({ cell }) => cell.source),
  );
  const params = { ...job.params, ...kwargs.params };
  const source = injectedCode(notebook.language, {
    edata_inputs: Object.fromEntries(exchanged.inputs),
    edata_targets: Object.fromEntries(exchanged.targets),
    edata_outputs: Object.fromEntries(exchanged.outputs),
    edata_params: params,
    edata_seed: numericSeed(job.seed),
  });
  const setsDefaults = (tag: string): boolean => tag === "parameters" || tag === INJECTED_TAG;
  const at = codeCells(notebook).findLast(({ cell }) => cell.metadata.tags?.some(setsDefaults))?.number ?? 0;
  const injected: Cell[] = source ? [{ cell_type: "code", source, metadata: { tags: [INJECTED_TAG] } }] : [];

  const config = join(context.scratch, "nbconvert_config.py");
  writeAtomic(config, NBCONVERT_CONFIG);
  const options = [
    "--stdin",
    "--to=notebook",
    "--execute",
    "--allow-errors",
    "--log-level=WARN",
    "--ExecutePreprocessor.timeout=-1",
  ];
  const python = notebook.language === "python" ? await observePython(running) : undefined;
  const offer = python && (await offerToPython(running, { kwargs: given }));
  const env = {
    ...programEnvironment(exchanged, running, params),
    ...offer?.env,
    PYDEVD_DISABLE_FILE_VALIDATION: "1",
    EDATA_PRELUDE: python && preludeOf(python),
  };
  const readOutputs = (): Promise<Map<string, AnyDataset>> =>
    readOutputFiles(
      running,
      { outputs: exchanged.outputs, kwargs, dumped: offer?.collect() ?? new Map() },
      (name) => `the path in edata_outputs["${name}"]`,
    );
  await using _guard = guardAgainstOrphans(files);
  if (files.foreground && python && source) {
    const { runCellsInTerminal } = await import("./in-terminal.ts");
    await runCellsInTerminal(running, notebook, { injected: { source, after: at }, env: { ...env, ...python.env } });
    return readOutputs();
  }
  const child = Bun.spawn(
    [...nbconvert, ...options, `--config=${config}`, `--output-dir=${context.scratch}`, "--output=executed.ipynb"],
    {
      env,
      stdio: [
        Buffer.from(notebookText({ ...notebook, cells: notebook.cells.toSpliced(at, 0, ...injected) })),
        "inherit",
        "pipe",
      ],
      signal: context.signal,
    },
  );
  const [complaints] = await Promise.all([child.stderr.text(), child.exited]);
  running.noteUse(python?.collect(() => interpreterOfKernel(files.root, notebook.kernel)) ?? {});
  const executed = child.exitCode === 0 ? readTextIfExists(join(context.scratch, "executed.ipynb")) : undefined;
  if (executed === undefined) {
    context.log("%s", complaints.trimEnd());
    throw failure("STEP_FAILED", `Jupyter could not run ${notebook.path}: ${complaints.trimEnd().split("\n").at(-1)}`, {
      hint: `Check that nbconvert is installed and that "jupyter kernelspec list" has "${notebook.kernel}", or choose another with the kwarg "kernel".`,
    });
  }
  writeAtomic(copy, executed);
  throwIfFailed(running, notebook, JSON.parse(executed).cells.toSpliced(at, injected.length));
  return readOutputs();
}

function throwIfFailed({ context, files }: RunningStep, notebook: Notebook, cells: readonly Cell[]): void {
  for (const [i, { outputs = [], metadata }] of cells.entries()) {
    for (const { output_type, ename, evalue, traceback } of outputs) {
      if (output_type !== "error" || metadata.tags?.includes("raises-exception")) continue;
      context.log("%s", Bun.stripANSI([traceback].flat().join("\n")));
      throw failure("STEP_FAILED", `${cellName(notebook, i + 1)} raised ${ename}: ${String(evalue).trim()}`, {
        location: { file: resolve(files.root, notebook.path) },
        hint: `The executed copy is ${portablePath(files.root, files.logStem)}.ipynb.`,
      });
    }
  }
}
