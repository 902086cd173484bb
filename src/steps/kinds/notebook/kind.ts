import { resolve } from "node:path";
import { portablePath } from "../../../base/disk/files.ts";
import { EasydataError, failure } from "../../../base/errors.ts";
import { type Hash, hashOnce } from "../../../base/hash.ts";
import type { JsonObject } from "../../../base/json.ts";
import { findNbconvert, interpreterOfKernel } from "../../../code/python/jupyter.ts";
import { Summaries } from "../../../code/python/summaries.ts";
import type { Program } from "../../../code/typescript/program.ts";
import {
  checkExchangeKwargs,
  EXCHANGE_PROPERTIES,
  EXCHANGE_VERSION,
  spellingsForPython,
  withDatasetNames,
} from "../../exchange/kwargs.ts";
import { checkKwargs, type InspectContext, type InspectRequest, noFileCanChange, type StepKind } from "../../kind.ts";
import { checkPackages, type InspectedCode, inspectCode } from "../../loader/inspect.ts";
import { codeCells, INJECTED_TAG, isScript, type Notebook, type NotebookKwargs, readNotebook } from "./document.ts";
import { moduleOf, placeInCells } from "./module.ts";

const NOTEBOOK_KWARGS = {
  additionalProperties: false,
  required: ["path"],
  properties: {
    path: { type: "string", description: "The notebook, from the project's root." },
    kernel: { type: "string", description: "A Jupyter kernel, in place of the notebook's own." },
    params: { type: "object", description: "Values for the notebook, beside the step's params." },
    ...EXCHANGE_PROPERTIES,
  },
} as const;

/** The cells that were hashed travel with the job, so a later edit cannot slip in. */
interface NotebookPayload {
  notebook: Notebook;
  /** A TypeScript or JavaScript notebook runs as a program, with no Jupyter. */
  program?: Program;
  /** The JSON of the kwarg `params`, where Python sees more in it than JavaScript does. */
  params?: string | undefined;
}

/** The tags that change how a cell runs. */
const TAGS = ["parameters", INJECTED_TAG, "raises-exception"];

/** `edata.notebook`. Only its code cells are in the recipe. */
const notebookKind: StepKind<NotebookPayload> = {
  async inspect(context, request) {
    checkKwargs({ kwargs: NOTEBOOK_KWARGS, check: checkExchangeKwargs }, request);
    const { name, kwargs, kwargsPath } = request.transformation;
    const { root } = context.project;
    const { path, kernel } = kwargs as JsonObject & NotebookKwargs;
    const file = resolve(root, path);
    const notebook = readNotebook(file, {
      path: portablePath(root, file),
      kernel,
      locate: () => request.locate([...kwargsPath, "path"]),
    });
    const call = { function: name, version: EXCHANGE_VERSION, kwargs };
    if (!isScript(notebook)) {
      const { hash, asWritten } = await hashCells(context, notebook, request.pinned?.code);
      const [code, wholeHashes] = [{ [notebook.path]: hash }, { [notebook.path]: asWritten }];
      const cells = codeCells(notebook).map(({ cell }) => cell.source);
      const python = notebook.language === "python" ? () => interpreterOfKernel(root, notebook.kernel) : undefined;
      const { params } = python ? spellingsForPython(request) : {};
      return {
        recipe: { ...call, written: params === undefined ? undefined : { params }, code },
        kwargs: withDatasetNames(kwargs, request),
        runs: "anywhere",
        prepare: async () => ({ notebook, params }),
        firstChangedFile: noFileCanChange,
        code: {
          files: [notebook.path],
          wholeHashes,
          texts: [...cells, JSON.stringify(kwargs)],
          ...(python && { python }),
        },
      };
    }
    const { recipe, program, ...rest } = await inspectScript(context, request, notebook);
    const prepare = async (): Promise<NotebookPayload> => ({ notebook, program: await program() });
    return { ...rest, recipe: { ...call, ...recipe }, kwargs, prepare, firstChangedFile: noFileCanChange };
  },

  async checkHost(host, { payload: { program } }, recipe) {
    if (!program) return { differences: findNbconvert(host.project.root) ? [] : ["it has no Jupyter"] };
    return checkPackages(host, program, recipe);
  },

  async run({ name, kwargs, payload: { notebook, program, params } }, running) {
    const { nextFlow } = await import("../../runner/flow.ts");
    running.retireProcess();
    if (!program) {
      const { runInJupyter } = await import("./jupyter.ts");
      return nextFlow(await runInJupyter(running, notebook, kwargs, params), name, running);
    }
    const { ScriptNotebook } = await import("./script.ts");
    return nextFlow(await new ScriptNotebook(running, notebook, kwargs).run(program), name, running);
  },
};

export default notebookKind;

/** Python's cells count without comments and formatting. A pinned hash of the cells as written stands while it holds. */
async function hashCells(
  context: InspectContext,
  notebook: Notebook,
  pinned: Record<string, Hash> | undefined,
): Promise<{ hash: Hash; asWritten: Hash }> {
  const { path, kernel, language } = notebook;
  const cells = codeCells(notebook).map(({ cell }): [string, string[]] => [
    cell.source.trimEnd(),
    TAGS.filter((tag) => cell.metadata.tags?.includes(tag)),
  ]);
  const hashOf = (code: unknown): Hash => hashOnce(context.project.algorithm, JSON.stringify([kernel, language, code]));
  const asWritten = hashOf(cells);
  if (language !== "python" || pinned?.[path] === asWritten) return { hash: asWritten, asWritten };
  return { hash: hashOf(await context.cache(Summaries).ofCells(path, cells)), asWritten };
}

/** Fingerprints the cells as one module. An error in that module is given its cell. */
async function inspectScript(
  context: InspectContext,
  request: InspectRequest,
  notebook: Notebook,
): Promise<InspectedCode> {
  const file = resolve(context.project.root, notebook.path);
  try {
    return await inspectCode(context, request, { file, code: moduleOf(notebook) });
  } catch (error) {
    if (!(error instanceof EasydataError)) throw error;
    const place = placeInCells(notebook, error.location);
    if (!place) throw error;
    throw failure(error.code, `${error.message},${place.words}`, { location: place.location, hint: error.hint });
  }
}
