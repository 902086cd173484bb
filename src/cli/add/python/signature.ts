import type { Json, JsonObject } from "../../../base/json.ts";
import { words } from "../../../code/python/summary.ts";

/** What a dataset is, as far as that decides its annotation. */
export type Form = "table" | "array" | "path" | "unknown";

/** The types that need an import. */
export type ImportedType = Exclude<Form, "unknown"> | "any" | "context";

export interface StubInput {
  name: string;
  form: Form;
  /** Whether it stands for all the members of a family. */
  isGathered: boolean;
}

/** What a function will be called with, and what it has to return. */
export interface StubShape {
  name: string;
  inputs: StubInput[];
  kwargs: JsonObject;
  /** Whether the step has params, which the function finds in its context. */
  hasParams: boolean;
  /** Absent for a function whose result goes to the next one. Those under `files` have a path. */
  outputs: { name: string; path: string | undefined }[] | undefined;
}

/** Gives a type as the module spells it. */
export type Speller = (type: ImportedType) => string;

const KEYWORDS = words(
  `False None True and as assert async await break class continue def del elif else except finally for from global if
  import in is lambda nonlocal not or pass raise return try while with yield __debug__`,
);
const IDENTIFIER = /^[\p{XID_Start}_]\p{XID_Continue}*$/u;
const PLACEHOLDER_OR_SEPARATOR = /\{\w+\}|\P{XID_Continue}/u;
const LONGEST_SIGNATURE = 88;

/** Python reads a name in its normal form, so a name in another form would not be found again. */
export function isPythonName(name: string): boolean {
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
export function stubFunction(shape: StubShape, spell: Speller): string {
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
