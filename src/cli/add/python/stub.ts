import { join } from "node:path";
import type { FileContent } from "../../../base/disk/atomic.ts";
import { isInside, readIfExists } from "../../../base/disk/files.ts";
import { getOwn } from "../../../base/json.ts";
import { datasetsOf } from "../../../catalog/schemas/step.ts";
import { fingerprintFunction } from "../../../code/python/fingerprint.ts";
import { PythonSetup } from "../../../code/python/interpreter.ts";
import { STANDARD_LIBRARY } from "../../../code/python/known-names.ts";
import { findModule, type ModulePlace } from "../../../code/python/modules.ts";
import { readDatasetFile } from "../../../dataset/file/read.ts";
import { isTable } from "../../../dataset/table/convert.ts";
import { isMatrix, isTypedArray } from "../../../dataset/typed-arrays.ts";
import { readSoundPin } from "../../../engine/pins.ts";
import type { Workspace } from "../../../engine/workspace.ts";
import type { Graph } from "../../../graph/graph.ts";
import { fillText } from "../../../graph/params.ts";
import { FROM_DATASOURCE, type Step } from "../../../graph/step.ts";
import { usageError } from "../../options/flags.ts";
import { shownPath } from "../../report/messages.ts";
import { withStub } from "./module-text.ts";
import { type Form, isPythonName, type StubInput, type StubShape } from "./signature.ts";

const MAKERS_OF_TABLES = [FROM_DATASOURCE, "edata.sql", "edata.trainTestSplit", "edata.join", "edata.select"];
const DECLARED_ENCODING = /^(?:.*\n)?[ \t]*#.*coding[:=][ \t]*(?!utf)/i;

export interface StubRequest {
  /** The graph with the new step in it. */
  graph: Graph;
  step: Step;
  /** Which of the step's transformations the function is. */
  position: number;
  /** Files that are about to be written, which stand in for those on disk. */
  pending: ReadonlyMap<string, FileContent>;
}

/** The files to write so that `module:function` exists: none, if it does already. */
export async function pythonStub(workspace: Workspace, request: StubRequest): Promise<FileContent[]> {
  const { step, position, pending } = request;
  const reference = step.transformations[position]?.name ?? "";
  if (step.transformations.slice(0, position).some(({ name }) => name === reference)) return [];
  const [module = "", name = ""] = reference.split(":");
  checkReference(module, name);
  const setup = workspace.cache(PythonSetup);
  const finding = await fingerprintFunction(workspace, { module, name, roots: setup.roots });
  if (finding.kind === "found") return [];

  const { file, newPackages } = placeOf(module, setup, workspace.project.root);
  if (!isInside(workspace.project.root, file)) {
    throw usageError(`${file} has no function "${name}", and is outside the project`, "Add the function there first.");
  }
  const bytes = Buffer.from(pending.get(file)?.content ?? readIfExists(file) ?? "");
  const shape = await shapeOf(workspace, request, name);
  // A package that is missing would break the module's other functions, and an import of edata would rerun their steps.
  const mayImport = (name: string): boolean => name !== "edata" && findModule(setup.packageFolders, name) !== undefined;
  const encoding = encodingFor(bytes, shape, file);
  const content = Buffer.from(withStub(bytes.toString(encoding), shape, mayImport), encoding);
  const markers = newPackages.map((folder) => join(folder, "__init__.py")).filter((path) => !pending.has(path));
  return [...markers.map((path) => ({ path, content: "" })), { path: file, content, durable: true }];
}

function checkReference(module: string, name: string): void {
  if (module.endsWith(".py") || module.includes("/")) {
    const dotted = module
      .replace(/\.py$/, "")
      .replace(/^src\//, "")
      .replaceAll("/", ".");
    throw usageError(`--fn takes a module, and "${module}" is a file`, `Write --fn ${dotted}:${name}.`);
  }
  const bad = [...module.split("."), name].find((part) => !isPythonName(part));
  if (bad === undefined) return;
  throw usageError(`"${bad}" cannot be a name in Python`, "Choose another with --fn, such as churn.fit:fit.");
}

/** The file that a module has, or should get, and the packages that have to be made on the way to it. */
function placeOf(module: string, setup: PythonSetup, root: string): { file: string; newPackages: string[] } {
  const parts = module.split(".");
  let parent: ModulePlace | undefined;
  for (const [i, part] of parts.entries()) {
    const found = findModule(setup.roots, parts.slice(0, i + 1).join("."), parent);
    if (found) {
      parent = found;
      continue;
    }
    if (!parent) refuseToHide(part, setup);
    const folder = parent ? parent.folders[0] : join(root, "src");
    if (folder === undefined) {
      const message = `Cannot make the module "${module}": ${shownPath(parent?.file ?? "")} is not a package`;
      throw usageError(message, "Name that module itself before the colon, or choose another name.");
    }
    const paths = parts.slice(i).map((_, depth) => join(folder, ...parts.slice(i, i + depth + 1)));
    const file = `${paths.at(-1)}.py`;
    return { file, newPackages: paths.slice(0, -1) };
  }
  return { file: parent?.file ?? join(parent?.folders[0] ?? root, "__init__.py"), newPackages: [] };
}

function refuseToHide(name: string, { packageFolders }: PythonSetup): void {
  if (!STANDARD_LIBRARY.has(name) && name !== "edata" && !findModule(packageFolders, name)) return;
  throw usageError(
    `A module "${name}" in the project would hide the one that Python has`,
    "Choose another name. To use a function of an installed package, call it from one of your own.",
  );
}

/** Latin-1 gives every byte a character, so a module in any encoding keeps its bytes. */
function encodingFor(bytes: Buffer, shape: StubShape, file: string): "utf8" | "latin1" {
  const isUtf8 = Buffer.from(bytes.toString()).equals(bytes) && !DECLARED_ENCODING.test(bytes.toString());
  if (isUtf8) return "utf8";
  if (/^\p{ASCII}*$/u.test(JSON.stringify(shape))) return "latin1";
  throw usageError(`Cannot add "${shape.name}" to ${shownPath(file)}, which is not in UTF-8`, "Save it as UTF-8.");
}

async function shapeOf(workspace: Workspace, { graph, step, position }: StubRequest, name: string): Promise<StubShape> {
  const { entry, transformations } = step;
  const inputs: StubInput[] = [];
  if (position > 0) inputs.push({ name: "data", form: "unknown", isGathered: false });
  for (const template of position === 0 ? datasetsOf(entry, "input") : []) {
    const own = Object.fromEntries(Object.keys(entry.params ?? {}).map((key) => [key, ""]));
    const filled = fillText(template, step.spelled);
    // The first member of a family stands for all.
    const [dataset = filled] = graph.familyOf(filled) ? graph.expand(filled, {}) : [];
    const isGathered = fillText(template, own).includes("{");
    inputs.push({ name: template, form: await formOf(workspace, graph, dataset), isGathered });
  }
  const outputs = datasetsOf(entry, "output").map((output) => ({ name: output, path: getOwn(entry.files, output) }));
  return {
    name,
    inputs,
    kwargs: transformations[position]?.kwargs ?? {},
    hasParams: entry.params !== undefined,
    outputs: position === transformations.length - 1 ? outputs : undefined,
  };
}

/** A dataset that has been built tells what it is. For any other, its step may. */
async function formOf({ project, store }: Workspace, graph: Graph, dataset: string): Promise<Form> {
  if (dataset.includes("{")) return "unknown";
  const producer = graph.producerOf(dataset);
  if (getOwn(producer?.files, dataset) !== undefined) return "path";
  const pin = readSoundPin(project, dataset);
  const path = pin && (await store.find(pin));
  if (!path) return MAKERS_OF_TABLES.includes(producer?.transformations.at(-1)?.name ?? "") ? "table" : "unknown";
  const { data } = readDatasetFile(path);
  if (isTable(data)) return "table";
  return isTypedArray(data) || isMatrix(data) ? "array" : "unknown";
}
