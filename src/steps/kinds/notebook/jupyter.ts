import { join, resolve } from "node:path";
import { discard, writeAtomic } from "../../../base/disk/atomic.ts";
import { portablePath, readTextIfExists } from "../../../base/disk/files.ts";
import { failure } from "../../../base/errors.ts";
import { type Json, type JsonObject, parseOrUndefined } from "../../../base/json.ts";
import { Spelling } from "../../../catalog/spelling.ts";
import { findNbconvert, interpreterOfKernel } from "../../../code/python/jupyter.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { variablesNamedIn } from "../../../observe/mention.ts";
import { observePython, type PythonObserver } from "../../../observe/python.ts";
import { leaveCtrlCToProgram, numericSeed, programEnvironment, writeInputFiles } from "../../exchange/files.ts";
import { readOutputFiles } from "../../exchange/outputs.ts";
import { cannotStart } from "../../exchange/python/failure.ts";
import { offerToPython } from "../../exchange/python/offer.ts";
import type { RunningStep } from "../../kind.ts";
import { foldersForPython } from "../../runner/checkpoint.ts";
import type { NotebookKwargs } from "./document.ts";
import { type Cell, cellName, codeCells, INJECTED_TAG, type Notebook, notebookText } from "./document.ts";
import { NBCONVERT_CONFIG } from "./nbconvert-config.ts";

/** A line after "!", or a whole cell after "%%bash" and its kin. */
const FOR_THE_SHELL = /^%%(?:bash|sh|script|R)\b[\s\S]*|^\s*!.*/gm;

/** Runs a copy of a notebook through the user's Jupyter, with one more cell that says where its files are. */
export async function runInJupyter(
  running: RunningStep,
  notebook: Notebook,
  given: JsonObject,
  paramsAsWritten: string | undefined,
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
  using exchanged = await writeInputFiles(
    running,
    kwargs,
    codeCells(notebook).map(({ cell }) => cell.source),
  );
  const plain = { ...job.params, ...kwargs.params };
  const params = new Spelling(paramsAsWritten ?? "").asWritten(plain) as JsonObject;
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
    // Kernels that start together can pick the same port. Those of other languages may know nothing but TCP.
    ...(notebook.language === "python" && process.platform !== "win32" ? ["--KernelManager.transport=ipc"] : []),
  ];
  const python =
    notebook.language === "python" ? await observePython(running.observer, foldersForPython(running)) : undefined;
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
  using _ctrlC = leaveCtrlCToProgram(files);
  // Python's hooks see a variable being read. In any other kernel, and in a line for the shell, naming one counts.
  const unhooked = codeCells(notebook).flatMap(({ cell }) =>
    python ? (cell.source.match(FOR_THE_SHELL) ?? []) : cell.source,
  );
  for (const name of variablesNamedIn(unhooked.join("\n"), `.${notebook.language}`))
    running.observer.journal.note("variable", name, "own");
  if (files.foreground && python && source) {
    await runCellsInTerminal(running, notebook, { injected: { source, after: at }, env: { ...env, ...python.env } });
    return await readOutputs();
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
  python?.collect(() => interpreterOfKernel(files.root, notebook.kernel));
  const executed = child.exitCode === 0 ? readTextIfExists(join(context.scratch, "executed.ipynb")) : undefined;
  if (executed === undefined) {
    context.log("%s", complaints.trimEnd());
    throw failure("STEP_FAILED", `Jupyter could not run ${notebook.path}: ${complaints.trimEnd().split("\n").at(-1)}`, {
      hint: `Check that nbconvert is installed and that "jupyter kernelspec list" has "${notebook.kernel}", or choose another with the kwarg "kernel".`,
    });
  }
  writeAtomic(copy, executed);
  throwIfFailed(running, notebook, JSON.parse(executed).cells.toSpliced(at, injected.length));
  return await readOutputs();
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

/** A JSON string is also a string literal in Python and R. In Julia, a `$` in it has to be escaped too. */
const quote = JSON.stringify;

function rLiteral(value: Json): string {
  if (value === null) return "NULL";
  if (typeof value === "boolean") return value ? "TRUE" : "FALSE";
  if (typeof value !== "object") return quote(value);
  const members = Array.isArray(value)
    ? value.map(rLiteral)
    : Object.entries(value).map(([key, item]) => `${quote(key)} = ${rLiteral(item)}`);
  return `list(${members.join(", ")})`;
}

function juliaLiteral(value: Json): string {
  if (value === null) return "nothing";
  if (typeof value !== "object") return quote(value).replaceAll("$", "\\$");
  if (Array.isArray(value)) return `[${value.map(juliaLiteral).join(", ")}]`;
  const pairs = Object.entries(value).map(([key, item]) => `${juliaLiteral(key)} => ${juliaLiteral(item)}`);
  return `Dict(${pairs.join(",")})`;
}

const ASSIGNMENTS: Record<string, (name: string, value: Json) => string> = {
  python: (name, value) => `${name} = _edata_loads(${quote(JSON.stringify(value))})`,
  r: (name, value) => `${name} <- ${rLiteral(value)}`,
  julia: (name, value) => `${name} = ${juliaLiteral(value)};`,
};

/** Code that sets the variables; `undefined` for a language that has to read them from the environment. */
function injectedCode(language: string, variables: JsonObject): string | undefined {
  const assign = Object.hasOwn(ASSIGNMENTS, language) ? ASSIGNMENTS[language] : undefined;
  if (!assign) return undefined;
  const assignments = Object.entries(variables).map(([name, value]) => assign(name, value));
  const imports = language === "python" ? ["from json import loads as _edata_loads"] : [];
  return ["# Injected by edata", ...imports, ...assignments].join("\n");
}

/** The code that has a Python kernel observe itself from then on, so that what Jupyter has imported does not count. */
function preludeOf({ env, ownPath }: PythonObserver): string {
  const code = `
import os, sys
os.environ["EDATA_OBSERVE_ROOT"] = ${quote(env.EDATA_OBSERVE_ROOT)}
os.environ["EDATA_OBSERVE_JOURNAL"] = ${quote(env.EDATA_OBSERVE_JOURNAL)}
own_path = ${quote(ownPath)}
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [own_path, os.environ.get("PYTHONPATH")]))
sys.path.insert(0, own_path.split(os.pathsep)[-1])
if sys.version_info >= (3, 9):
    from edata import _observe
    _observe.start()
`;
  // Its names stay out of the notebook's own.
  return `exec(${quote(code)}, {})`;
}

const PROGRAM = "import sys; from edata._debug_cells import run_cells; run_cells(sys.argv[1])";

interface CellsRun {
  /** The code that sets the step's variables, and the number of the cell after which it runs. */
  injected: { source: string; after: number };
  env: Record<string, string | undefined>;
}

/** A kernel has no terminal, so for `edata debug` the cells of a Python notebook run in its interpreter, without it. */
async function runCellsInTerminal(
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
