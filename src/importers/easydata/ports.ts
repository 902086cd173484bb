import { unlessItThrows } from "../../base/errors.ts";
import type { Json, JsonObject } from "../../base/json.ts";
import { printable } from "../../base/words.ts";
import type { OldPartial } from "./original.ts";

/** One call of a Python function. */
export interface Call {
  module: string;
  name: string;
  kwargs: JsonObject;
}

/** Something that a person has to write again. */
export interface Port {
  kind: "transformer" | "reader" | "notebook" | "dataset";
  /** What it was in the original: a function's dotted path, a notebook, or a dataset that no step made. */
  original: string;
  /** Where it goes, from the new root. */
  file: string;
  /** What catalog entries call the stub; `null` for a notebook. */
  function: string | null;
  /** The steps or datasources that need it. */
  usedBy: string[];
}

type Stubbed = Exclude<Port["kind"], "notebook">;

const ADVICE: Record<Stubbed, string> = {
  transformer: "Return the step's datasets, for example input.with({ data }).",
  reader: "It gets the paths of the unpacked files. Return the data, or a Dataset.",
  dataset: "No step made it: it was saved by hand. Return new Dataset({ data }).",
};

const MAX_IDENTIFIER_LENGTH = 100;
/** The names that the generated files use themselves. */
const RESERVED_NAMES = ["Dataset", "Transformer", "Error", "newDataset"];
/** JavaScript ends a line comment at these, as it does at a newline. */
const UNICODE_LINE_BREAKS = /[\u2028\u2029]/g;

const HELPERS = "easydata";
const NEW_DATASET = `/** Easydata's new_dataset: the data is in the catalog, if there is any. */
export const newDataset: Transformer = (_inputs, { data = null, target }) => new Dataset({ data, target });
`;

/** Positional arguments have no counterpart, so they become the kwarg "args". */
export function callOf(
  module: string | null | undefined,
  name: string,
  args?: Json[] | null,
  kwargs?: JsonObject | null,
): Call {
  return { module: module ?? "transformers", name, kwargs: { ...(args?.length ? { args } : {}), ...kwargs } };
}

export function callOfPartial(partial: OldPartial): Call | undefined {
  const { load_function_module: module, load_function_name: name } = partial;
  return name ? callOf(module, name, partial.load_function_args, partial.load_function_kwargs) : undefined;
}

/** The code that is left to write, as stubs that fail until it is. With them the graph is whole from the start. */
export class Ports {
  readonly #ports = new Map<string, Port>();
  readonly #code = new Map<string, Map<string, string>>();

  get all(): Port[] {
    return [...this.#ports.values()];
  }

  /** The name by which the catalog calls the stub. */
  stub(kind: Stubbed, { module, name }: Pick<Call, "module" | "name">, user: string): string {
    const original = kind === "dataset" ? name : `${module}.${name}`;
    const port = this.#port(kind, original, user, () => {
      const stem = fileStemOf(module);
      const exports = this.#exportsOf(stem);
      let exported = identifier(name);
      while (exports.has(exported) || !isDeclarable(exported)) exported += "_";
      exports.set(exported, stubCode(kind, exported, original));
      return { file: `src/user/${stem}.ts`, function: `${stem}.${exported}` };
    });
    return port.function ?? "";
  }

  notebook(original: string, file: string, user: string): void {
    this.#port("notebook", original, user, () => ({ file, function: null }));
  }

  /** A function that needs no porting, for a dataset that is its metadata alone. */
  newDataset(): string {
    this.#exportsOf(HELPERS).set("newDataset", NEW_DATASET);
    return `${HELPERS}.newDataset`;
  }

  /** The files of src/user. */
  *files(): Generator<[path: string, text: string]> {
    for (const [stem, exports] of this.#code) {
      const code = [...exports.values()].join("\n");
      const imported: string[] = [];
      if (code.includes("=> new Dataset(")) imported.push("Dataset");
      if (code.includes(": Transformer =")) imported.push("type Transformer");
      const header = imported.length > 0 ? `import { ${imported.join(", ")} } from "edata";\n\n` : "";
      yield [`src/user/${stem}.ts`, header + code];
    }
  }

  #exportsOf(stem: string): Map<string, string> {
    const exports = this.#code.get(stem) ?? new Map<string, string>();
    this.#code.set(stem, exports);
    return exports;
  }

  #port(kind: Port["kind"], original: string, user: string, place: () => Pick<Port, "file" | "function">): Port {
    const key = `${kind} ${original}`;
    const port = this.#ports.get(key) ?? { kind, original, ...place(), usedBy: [] };
    this.#ports.set(key, port);
    if (!port.usedBy.includes(user)) port.usedBy.push(user);
    return port;
  }
}

/** The name of the file for a Python module's stubs. It cannot be "edata", which is the prefix of the built-ins. */
function fileStemOf(module: string): string {
  const stem = identifier(module.split(".").at(-1) ?? "").toLowerCase();
  return stem === "edata" ? "edata_" : stem;
}

function identifier(text: string): string {
  const name = text.slice(0, MAX_IDENTIFIER_LENGTH).replace(/[^A-Za-z0-9_]/g, "_");
  const needsPrefix = name === "" || /^\d/.test(name) || RESERVED_NAMES.includes(name);
  return needsPrefix ? `_${name}` : name;
}

/** Python allows names that JavaScript keeps for itself, such as "delete". */
function isDeclarable(name: string): boolean {
  const transpiler = new Bun.Transpiler({ loader: "ts" });
  return unlessItThrows(() => transpiler.transformSync(`export const ${name} = 0;`)) !== undefined;
}

function stubCode(kind: Stubbed, exported: string, original: string): string {
  const comment = printable(original).replace(UNICODE_LINE_BREAKS, " ");
  const body = `  throw new Error(${JSON.stringify(`${original} has not been ported from Easydata yet`)});\n`;
  const head =
    kind === "reader"
      ? `export const ${exported} = (files: string[], options: Record<string, unknown>) => {\n`
      : `export const ${exported}: Transformer = (inputs, kwargs, context) => {\n`;
  return `// To port: ${comment}\n// ${ADVICE[kind]}\n${head}${body}};\n`;
}
