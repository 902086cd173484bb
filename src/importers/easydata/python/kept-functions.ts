import { prefixesOf } from "../../../code/python/summary.ts";
import type { Call } from "../ports.ts";
import { type Excerpt, Extraction, importLine } from "./extract.ts";
import { CannotKeep, type SourceModule, SourceModules } from "./source-module.ts";

/** A transformer takes and returns a dict of Datasets. Under `apply_single_function`, a function does so with data. */
export type Convention = "datasets" | "data";

const ADAPTERS = "easydata_steps";
const ADAPTERS_HEAD = `"""Each function here is called by a step, and calls a function of the Easydata project as Easydata did."""

from typing import Any, Callable

from edata import Context, Dataset`;
const CALL_WITH_DATASETS = `def _call(transformer: Callable[..., Any], inputs: tuple[Dataset, ...], context: Context, kwargs: Any) -> Any:
    """The transformer knows each dataset by its old name."""
    old_names = {new: old for old, new in _NEW_NAMES.items()}
    datasets = {old_names.get(name, name): dataset for name, dataset in zip(context.inputs, inputs)}
    for name, dataset in datasets.items():
        dataset.name = name
    return {_NEW_NAMES.get(name, name): dataset for name, dataset in transformer(datasets, **kwargs).items()}`;

function adapterCode(adapter: string, convention: Convention, importOfOriginal: string): string {
  const [parameters, returned, result] =
    convention === "data"
      ? ["_dataset: Dataset", "Dataset", "_dataset.replace(data=original(_dataset.data, **kwargs))"]
      : ["*inputs: Dataset, context: Context", "Any", "_call(original, inputs, context, kwargs)"];
  return `def ${adapter}(${parameters}, **kwargs: Any) -> ${returned}:\n    ${importOfOriginal}\n\n    return ${result}`;
}

function moduleText(module: SourceModule, { head, blocks }: Excerpt): string {
  const isFuture = (line: string): boolean => line.startsWith("from __future__ ");
  const isImport = (line: string): boolean => /^(from|import) /.test(line);
  const {
    future = [],
    imports = [],
    rest = [],
  } = Object.groupBy(head, (line) => {
    if (isFuture(line)) return "future";
    return isImport(line) ? "imports" : "rest";
  });
  const top = [future, imports, rest].map((lines) => lines.join("\n")).filter(Boolean);
  const code = module.blocks.filter((block) => blocks.has(block)).map(({ text }) => text);
  return `${[top.join("\n\n"), ...code].filter(Boolean).join("\n\n\n")}\n`;
}

/** The original's Python functions that go on running. Each is copied with the code that it reaches, and no more. */
export class KeptFunctions {
  /** The dotted names of those that were kept. */
  readonly kept = new Set<string>();
  /** For each that the original has and that could not be kept, why. */
  readonly refused = new Map<string, string>();
  readonly #modules: SourceModules;
  readonly #all: Extraction;
  readonly #adapters = new Map<string, { name: string; code: string }>();

  constructor(originalRoot: string) {
    this.#modules = new SourceModules(originalRoot);
    this.#all = new Extraction(this.#modules);
  }

  /** The name by which the catalog calls the function; `undefined` if it has to be ported. */
  keep({ module, name, kwargs }: Call, convention: Convention): string | undefined {
    if (!this.#modules.pathOf(module)) return undefined;
    const original = `${module}.${name}`;
    try {
      if (Object.hasOwn(kwargs, "args")) throw new CannotKeep("it is given positional arguments");
      if (Object.hasOwn(kwargs, "context")) throw new CannotKeep('it has a kwarg "context", which is edata\'s');
      // A trial comes first, so that a function which is refused halfway leaves nothing behind.
      new Extraction(this.#modules).keep(module, name);
    } catch (error) {
      if (!(error instanceof CannotKeep)) throw error;
      this.refused.set(original, error.message);
      return undefined;
    }
    this.kept.add(original);
    const adapter = this.#adapters.getOrInsertComputed(`${convention} ${original}`, () => {
      const free = this.#freeName(name);
      const importOfOriginal = importLine(this.#all.keep(module, name), name, "original");
      return { name: free, code: adapterCode(free, convention, importOfOriginal) };
    });
    return `${ADAPTERS}:${adapter.name}`;
  }

  /** The files to write, by their paths from the new root. `newNames` has the datasets that were renamed. */
  files(newNames: ReadonlyMap<string, string>): Map<string, string> {
    const files = new Map<string, string>();
    if (this.#adapters.size === 0) return files;
    for (const { name } of this.#all.excerpts.keys()) {
      const packages = prefixesOf(name).filter((prefix) => prefix !== name);
      for (const each of packages) files.set(`${each.replaceAll(".", "/")}/__init__.py`, "");
    }
    for (const [module, excerpt] of this.#all.excerpts) files.set(module.path, moduleText(module, excerpt));
    // An object of JSON strings is a dict in Python too.
    const renamed = `_NEW_NAMES: dict[str, str] = ${JSON.stringify(Object.fromEntries(newNames))}`;
    const adapters = [...this.#adapters.values()].map(({ code }) => code);
    const parts = [`${ADAPTERS_HEAD}\n\n${renamed}`, CALL_WITH_DATASETS, ...adapters];
    return files.set(`src/user/${ADAPTERS}.py`, `${parts.join("\n\n\n")}\n`);
  }

  #freeName(wanted: string): string {
    const adapters = [...this.#adapters.values()].map(({ name }) => name);
    const taken = ["Any", "Callable", "Context", "Dataset", "_call", "_NEW_NAMES", "zip", "dict", "tuple", "str"];
    let name = wanted;
    while (taken.includes(name) || adapters.includes(name)) name += "_";
    return name;
  }
}
