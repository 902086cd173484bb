import { resolve } from "node:path";
import { portablePath } from "../../../base/disk/files.ts";
import { EasydataError, failure } from "../../../base/errors.ts";
import { hashOnce } from "../../../base/hash.ts";
import type { JsonObject } from "../../../base/json.ts";
import {
  checkExchangeKwargs,
  EXCHANGE_PROPERTIES,
  EXCHANGE_VERSION,
  type ExchangeKwargs,
} from "../../exchange/kwargs.ts";
import type { InspectContext, InspectRequest, Part } from "../../kind.ts";
import { checkKwargs } from "../../kwargs.ts";
import { inspectCode } from "../typescript/inspect.ts";
import { codeCells, INJECTED_TAG, isScript, readNotebook } from "./document.ts";
import { moduleOf, placeInCells } from "./module.ts";

export interface NotebookKwargs extends ExchangeKwargs {
  path: string;
  kernel?: string;
  params?: JsonObject;
}

const KWARGS = {
  additionalProperties: false,
  required: ["path"],
  properties: {
    path: { type: "string", description: "The notebook, from the project's root." },
    kernel: { type: "string", description: "A Jupyter kernel, in place of the notebook's own." },
    params: { type: "object", description: "Values for the notebook, beside the step's params." },
    ...EXCHANGE_PROPERTIES,
  },
} as const;

/** The tags that change how a cell runs. */
const TAGS = ["parameters", INJECTED_TAG, "raises-exception"];

/** Only code cells count. The cells that were hashed travel with the action, so a later edit cannot slip in. */
export async function surveyNotebook(context: InspectContext, request: InspectRequest): Promise<Part> {
  checkKwargs({ kwargs: KWARGS, check: checkExchangeKwargs }, request);
  const { name, kwargs, kwargsPath } = request.transformation;
  const { root, algorithm } = context.project;
  const { path, kernel } = kwargs as JsonObject & NotebookKwargs;
  const file = resolve(root, path);
  const notebook = readNotebook(file, {
    path: portablePath(root, file),
    kernel,
    locate: () => request.locate([...kwargsPath, "path"]),
  });
  const head = { function: name, version: EXCHANGE_VERSION, kwargs };
  if (!isScript(notebook)) {
    const cells = codeCells(notebook).map(({ cell }) => [
      cell.source.trimEnd(),
      TAGS.filter((tag) => cell.metadata.tags?.includes(tag)),
    ]);
    const code = { [notebook.path]: hashOnce(algorithm, JSON.stringify([notebook.kernel, notebook.language, cells])) };
    return { recipe: { ...head, code }, action: async () => ({ kind: "notebook", name, kwargs, notebook }) };
  }
  try {
    const { recipe, program } = await inspectCode(context, request, { file, code: moduleOf(notebook) });
    return {
      recipe: { ...head, ...recipe },
      action: async () => ({ kind: "notebook", name, kwargs, notebook, program: await program() }),
    };
  } catch (error) {
    const place = error instanceof EasydataError && placeInCells(notebook, error.location);
    throw place
      ? failure(error.code, `${error.message},${place.words}`, { location: place.location, hint: error.hint })
      : error;
  }
}
