import { join } from "node:path";
import { writeAtomic } from "../../base/atomic.ts";
import { failure } from "../../base/errors.ts";
import { readTextIfExists } from "../../base/files.ts";
import type { JsonObject } from "../../base/json.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { handOver, handoverEnv, numericSeed, type Running, takeBack } from "../handover.ts";
import { type Cell, cellName, type Notebook, notebookText } from "./document.ts";
import { findNbconvert } from "./find-jupyter.ts";
import { injectedCode } from "./injected-cell.ts";
import type { NotebookKwargs } from "./survey.ts";

const INJECTED_TAG = "injected-parameters";

/** By itself nbconvert either writes no copy of a notebook that fails, or runs on past the failure. */
const STOP_AT_FIRST_ERROR = `
from nbconvert.preprocessors import ExecutePreprocessor
run_cell = ExecutePreprocessor.preprocess_cell

def run_unless_failed(self, cell, resources, index):
    if getattr(self, "edata_failed", False):
        return cell, resources
    cell, resources = run_cell(self, cell, resources, index)
    raised = any(output["output_type"] == "error" for output in cell.get("outputs", []))
    self.edata_failed = raised and "raises-exception" not in cell["metadata"].get("tags", [])
    return cell, resources

ExecutePreprocessor.preprocess_cell = run_unless_failed
`;

/** Runs a copy of a notebook through the user's Jupyter, with one more cell that says where its files are. */
export async function runInJupyter(
  running: Running,
  notebook: Notebook,
  given: JsonObject,
): Promise<Map<string, AnyDataset>> {
  const { job, context } = running;
  const kwargs = given as JsonObject & NotebookKwargs;
  const nbconvert = findNbconvert();
  if (!nbconvert) {
    throw failure("STEP_FAILED", `${notebook.path} needs Jupyter, which is not on the PATH`, {
      hint: 'Run "pip install nbconvert ipykernel", activate the environment that has it, or set EDATA_JUPYTER.',
    });
  }
  const handover = await handOver(running, kwargs);
  const params = { ...job.params, ...kwargs.params };
  const source = injectedCode(notebook.language, {
    edata_inputs: Object.fromEntries(handover.inputs),
    edata_targets: Object.fromEntries(handover.targets),
    edata_outputs: Object.fromEntries(handover.outputs),
    edata_params: params,
    edata_seed: numericSeed(job.seed),
  });
  const at = notebook.cells.findLastIndex(({ metadata }) => metadata.tags?.includes("parameters")) + 1;
  const injected: Cell[] = source ? [{ cell_type: "code", source, metadata: { tags: [INJECTED_TAG] } }] : [];

  const config = join(context.scratch, "nbconvert_config.py");
  writeAtomic(config, STOP_AT_FIRST_ERROR);
  const options = [
    "--stdin",
    "--to=notebook",
    "--execute",
    "--allow-errors",
    "--log-level=WARN",
    "--ExecutePreprocessor.timeout=-1",
  ];
  const child = Bun.spawn(
    [...nbconvert, ...options, `--config=${config}`, `--output-dir=${context.scratch}`, "--output=executed.ipynb"],
    {
      env: { ...handoverEnv(handover, running, params), PYDEVD_DISABLE_FILE_VALIDATION: "1" },
      stdio: [
        Buffer.from(notebookText({ ...notebook, cells: notebook.cells.toSpliced(at, 0, ...injected) })),
        "inherit",
        "pipe",
      ],
      signal: context.signal,
    },
  );
  const [complaints] = await Promise.all([child.stderr.text(), child.exited]);
  const executed = child.exitCode === 0 ? readTextIfExists(join(context.scratch, "executed.ipynb")) : undefined;
  if (executed === undefined) {
    context.log(complaints.trimEnd());
    throw failure("STEP_FAILED", `Jupyter could not run ${notebook.path}: ${complaints.trimEnd().split("\n").at(-1)}`, {
      hint: `Check that "jupyter kernelspec list" has "${notebook.kernel}", or choose another with the kwarg "kernel".`,
    });
  }
  writeAtomic(`${job.logStem}.ipynb`, executed);
  report(running, notebook, JSON.parse(executed).cells.toSpliced(at, injected.length));
  return takeBack(running, { outputs: handover.outputs, kwargs }, (name) => `the path in edata_outputs["${name}"]`);
}

/** Logs what the cells printed, and throws for the one that failed. */
function report({ context }: Running, notebook: Notebook, cells: readonly Cell[]): void {
  for (const [i, { outputs = [], metadata }] of cells.entries()) {
    for (const { output_type, text, ename, evalue, traceback } of outputs) {
      if (output_type === "stream") context.log("%s", [text].flat().join("").trimEnd());
      if (output_type !== "error" || metadata.tags?.includes("raises-exception")) continue;
      context.log("%s", Bun.stripANSI([traceback].flat().join("\n")));
      throw failure("STEP_FAILED", `${ename}: ${evalue}, in ${cellName(notebook, i + 1)}`, {
        location: { file: notebook.path },
        hint: "The executed copy of the notebook is beside the step's log.",
      });
    }
  }
}
