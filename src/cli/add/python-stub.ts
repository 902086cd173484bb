import { join } from "node:path";
import type { FileContent } from "../../base/disk/atomic.ts";
import { isInside, readIfExists } from "../../base/disk/files.ts";
import { getOwn, isRawJson, type Json, type JsonObject } from "../../base/json.ts";
import { datasetsOf } from "../../catalog/schemas/step.ts";
import { fingerprintFunction } from "../../code/python/fingerprint.ts";
import { PythonSetup } from "../../code/python/interpreter.ts";
import { STANDARD_LIBRARY } from "../../code/python/known-names.ts";
import { findModule, type ModulePlace } from "../../code/python/modules.ts";
import { type ModuleSummary, nameBoundBy, words } from "../../code/python/summary.ts";
import { isDocstring } from "../../code/python/syntax/canonical.ts";
import { summarize } from "../../code/python/syntax/summarize.ts";
import { parse, statementsOf } from "../../code/python/syntax/tree.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { isMatrix, isTypedArray } from "../../dataset/typed-arrays.ts";
import { readSoundPin } from "../../engine/pins.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Graph } from "../../graph/graph.ts";
import { fillText } from "../../graph/params.ts";
import { FROM_DATASOURCE, type Step } from "../../graph/step.ts";
import { kwargsAsWritten } from "../../steps/exchange/kwargs.ts";
import { usageError } from "../options/flags.ts";
import { shownPath } from "../report/messages.ts";

const MAKERS_OF_TABLES = [FROM_DATASOURCE, "edata.sql", "edata.trainTestSplit", "edata.join", "edata.select"];
const DECLARED_ENCODING = /^(?:.*\n)?[ \t]*#.*coding[:=][ \t]*(?!utf)/i;
const IDENTIFIER = /^[\p{XID_Start}_]\p{XID_Continue}*$/u;
const PLACEHOLDER_OR_SEPARATOR = /\{\w+\}|\P{XID_Continue}/u;
const LONGEST_SIGNATURE = 88;
const TYPES: Record<ImportedType, TypeSource> = {
  path: { module: "pathlib", member: "Path" },
  any: { module: "typing", member: "Any" },
  array: { module: "numpy", member: "ndarray", alias: "np" },
  table: { module: "pandas", member: "DataFrame", alias: "pd" },
  context: { module: "edata", member: "Context" },
};
const POLARS_FRAME: TypeSource = { module: "polars", member: "DataFrame" };
const STANDARD_MODULES = ["pathlib", "typing"];
/** Such as "#!/usr/bin/env python3", or the line that names the encoding. */
const LEADING_COMMENTS = /^(?:#.*\n)*/;
const AFTER_LINE_END = /(?<=\n|\r(?!\n))/;

interface StubRequest {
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
  const outputs = datasetsOf(entry, "output").map((output) => ({
    name: output,
    path: getOwn(step.files, fillText(output, step.spelled)),
  }));
  return {
    name,
    inputs,
    kwargs: kwargsAsWritten(step, transformations[position]),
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

/** What a dataset is, as far as that decides its annotation. */
type Form = "table" | "array" | "path" | "unknown";

/** The types that need an import. */
type ImportedType = Exclude<Form, "unknown"> | "any" | "context";

interface StubInput {
  name: string;
  form: Form;
  /** Whether it stands for all the members of a family. */
  isGathered: boolean;
}

/** What a function will be called with, and what it has to return. */
interface StubShape {
  name: string;
  inputs: StubInput[];
  kwargs: JsonObject;
  /** Whether the step has params, which the function finds in its context. */
  hasParams: boolean;
  /** Absent for a function whose result goes to the next one. Those under `files` have a path. */
  outputs: { name: string; path: string | undefined }[] | undefined;
}

/** Gives a type as the module spells it. */
type Speller = (type: ImportedType) => string;

const KEYWORDS = words(
  `False None True and as assert async await break class continue def del elif else except finally for from global if
  import in is lambda nonlocal not or pass raise return try while with yield __debug__`,
);

/** Python reads a name in its normal form, so a name in another form would not be found again. */
function isPythonName(name: string): boolean {
  return IDENTIFIER.test(name) && !KEYWORDS.has(name) && name === name.normalize("NFKC");
}

/** "train-set" gives "train_set", and "site-{id}" gives "site". */
function parameterFor(dataset: string, taken: ReadonlySet<string>): string {
  const joined = dataset.normalize("NFKC").split(PLACEHOLDER_OR_SEPARATOR).filter(Boolean).join("_");
  let name = IDENTIFIER.test(joined) ? joined : `data_${joined}`;
  while (taken.has(name) || KEYWORDS.has(name)) name += "_";
  return name;
}

function typeOfKwarg(value: Json, spell: Speller): string {
  if (typeof value === "string") return "str";
  if (typeof value === "boolean") return "bool";
  if (typeof value === "number") return Number.isInteger(value) ? "int" : "float";
  if (isRawJson(value)) return "float";
  if (value === null) return spell("any");
  if (!Array.isArray(value)) return `dict[str, ${spell("any")}]`;
  const [itemType, otherType] = new Set(value.map((item) => typeOfKwarg(item, spell)));
  return `list[${itemType === undefined || otherType !== undefined ? spell("any") : itemType}]`;
}

function parametersOf({ inputs, kwargs, hasParams }: StubShape, spell: Speller): string[] {
  const keys = Object.keys(kwargs);
  const taken = new Set([...keys, "context"]);
  const declare = (wanted: string, type: string): string => {
    const name = parameterFor(wanted, taken);
    taken.add(name);
    return `${name}: ${type}`;
  };
  const positional = inputs.map(({ name, form, isGathered }) => {
    const type = spell(form === "unknown" ? "any" : form);
    return declare(name, isGathered ? `list[${type}]` : type);
  });
  const named = Object.entries(kwargs)
    .filter(([key]) => isPythonName(key))
    .map(([key, value]) => `${key}: ${typeOfKwarg(value, spell)}`);
  if (hasParams && !keys.includes("context")) named.push(`context: ${spell("context")}`);
  const rest = keys.every(isPythonName) ? [] : [`**${declare("options", spell("any"))}`];
  return [...positional, ...(named.length > 0 ? ["*", ...named] : []), ...rest];
}

function describeResult({ outputs }: StubShape): string {
  if (!outputs) return "Returns the input of the step's next function.";
  const described = outputs.map(({ name, path }) => {
    if (path === undefined) return name;
    return path.endsWith("/") ? `${name} (a dict by file name, saved in ${path})` : `${name} (saved as ${path})`;
  });
  return `Returns ${described.join(", ")}.`;
}

/** A function that has the step's inputs and kwargs as its parameters, and fails until it is filled in. */
function stubFunction(shape: StubShape, spell: Speller): string {
  const parameters = parametersOf(shape, spell);
  const results = (shape.outputs ?? [undefined]).map(() => spell("any"));
  const returned = results.length === 1 ? results.join() : `tuple[${results.join(", ")}]`;
  const oneLine = `def ${shape.name}(${parameters.join(", ")}) -> ${returned}:`;
  const manyLines = [`def ${shape.name}(`, ...parameters.map((each) => `    ${each},`), `) -> ${returned}:`];
  const signature = oneLine.length <= LONGEST_SIGNATURE ? [oneLine] : manyLines;
  // The inside of a JSON string is also that of a Python string, so no path can end the docstring.
  const docstring = `""${JSON.stringify(describeResult(shape))}""`;
  return [...signature, `    ${docstring}`, `    raise NotImplementedError("Fill in ${shape.name}")`].join("\n");
}

/** A class, and the name under which its module is usually imported. Without one, the class itself is imported. */
interface TypeSource {
  module: string;
  member: string;
  alias?: string;
}

/** Whether a module that has code already can import a package, with no effect on that code. */
type MayImport = (name: string) => boolean;

/** Names types as a module has imported them, and collects the imports that it lacks. */
class Imports {
  readonly #imported: ModuleSummary["statements"][number]["imports"];
  readonly #taken: Set<string>;
  readonly #mayImport: MayImport;
  readonly #standard = new Set<string>();
  readonly #installed = new Set<string>();

  constructor({ statements }: ModuleSummary, functionName: string, mayImport: MayImport) {
    const anywhere = statements.flatMap(({ imports }) => imports);
    const bound = statements.flatMap(({ binds }) => binds);
    // An import that is conditional, or whose name is bound again, may not be there when the function is defined.
    this.#imported = statements
      .flatMap(({ kind, imports }) => (kind === "import" ? imports : []))
      .filter((from) => from.level === 0 && !bound.includes(nameBoundBy(from)));
    const ofOthers = anywhere.filter(({ module }) => !Object.values(TYPES).some((type) => type.module === module));
    this.#taken = new Set([functionName, ...bound, ...ofOthers.map(nameBoundBy)]);
    this.#mayImport = statements.length === 0 ? () => true : mayImport;
  }

  spell(type: ImportedType): string {
    const source = TYPES[type];
    const known = this.#find(source) ?? (type === "table" ? this.#find(POLARS_FRAME) : undefined);
    if (known) return known;
    if (STANDARD_MODULES.includes(source.module)) return this.#add(source, this.#standard);
    return this.#mayImport(source.module) ? this.#add(source, this.#installed) : this.spell("any");
  }

  /** The groups of lines to add. */
  missing(): string[] {
    const isFrom = (line: string): number => Number(line.startsWith("from "));
    const inOrder = (lines: Set<string>): string[] => [...lines].sort().sort((a, b) => isFrom(a) - isFrom(b));
    return [this.#standard, this.#installed].map((lines) => inOrder(lines).join("\n")).filter(Boolean);
  }

  #find({ module, member }: TypeSource): string | undefined {
    const fromModule = this.#imported.filter((from) => from.module === module);
    const itself = fromModule.find((from) => from.member === member);
    if (itself) return nameBoundBy(itself);
    const whole = fromModule.find((from) => from.member === undefined);
    return whole && `${nameBoundBy(whole)}.${member}`;
  }

  #add({ module, member, alias }: TypeSource, lines: Set<string>): string {
    // After "import *" any name may be in use, so the one that is least likely to be is chosen.
    const isFree = (name: string): boolean => !this.#taken.has(name) && !this.#taken.has("*");
    if (alias === undefined && isFree(member)) {
      lines.add(`from ${module} import ${member}`);
      return member;
    }
    let name = alias !== undefined && isFree(alias) ? alias : module;
    while (this.#taken.has(name)) name += "_";
    lines.add(name === module ? `import ${module}` : `import ${module} as ${name}`);
    return `${name}.${member}`;
  }
}

/** How many lines the module's leading comments, docstring and imports take. */
function linesOfHead(source: string): number {
  const tree = parse(source);
  let end = (LEADING_COMMENTS.exec(source)?.[0].length ?? 0) - 1;
  let isInHead = true;
  for (const [i, node] of (tree ? statementsOf(tree) : []).entries()) {
    isInHead &&= node.type === "ImportStatement" || (i === 0 && isDocstring(node));
    const sharesLine = end >= 0 && !source.slice(end, node.from).includes("\n");
    if (!isInHead && !sharesLine) break;
    end = node.from + node.text.trimEnd().length;
  }
  return end < 0 ? 0 : source.slice(0, end).split("\n").length;
}

/** A module's text with a stub at its end, and with the imports that the stub needs. Every line of it is kept. */
function withStub(text: string, shape: StubShape, mayImport: MayImport): string {
  const byteOrderMark = text.startsWith("\uFEFF") ? "\uFEFF" : "";
  const lineEnd = text.includes("\r\n") ? "\r\n" : "\n";
  const code = text.slice(byteOrderMark.length);
  const lines = code === "" ? [] : (/[\r\n]$/.test(code) ? code : code + lineEnd).split(AFTER_LINE_END);
  const source = lines.join("").replace(/\r\n?/g, "\n");

  const imports = new Imports(summarize(source, "sha256"), shape.name, mayImport);
  const stub = stubFunction(shape, (type) => imports.spell(type));
  const added = (block: string): string => block.replaceAll("\n", lineEnd);
  const headLength = linesOfHead(source);
  const missing = imports.missing().join("\n\n");
  const body = lines.slice(headLength);
  const before = headLength > 0 && !lines[headLength - 1]?.includes("import ") ? "\n" : "";
  const after = body[0]?.trim() ? "\n" : "";
  const importLines = missing && added(`${before}${missing}\n${after}`);
  const module = [...lines.slice(0, headLength), importLines, ...body].join("");
  return byteOrderMark + module + added(`\n\n${stub}\n`);
}
