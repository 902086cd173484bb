// Which installed modules a function's code is sure to import, and in which order. Those are imported ahead of it, once
// for all the steps that begin the same way. It rests on the step's own code alone, so a step never finds a module loaded
// for another's sake.

import { STANDARD_LIBRARY } from "./known-names.ts";
import type { Module } from "./modules.ts";
import type { Reach } from "./reach.ts";
import { firstPart, type Import, prefixesOf, type Statement } from "./summary.ts";

/** Code that sets a variable, or changes where modules are found, may do so for a package that it has yet to import. */
const PREPARES_IMPORTS =
  /\benviron\s*(\[[^\]]*\]\s*=[^=]|\.(setdefault|update|pop)\b|\|=)|\b(putenv|load_dotenv|addsitedir)\b|\bsys\.(path\.insert|(path|modules)(\[[^\]]*\])?\s*=[^=])/;
/** A call of one of these does the same before an import as after it. */
const HARMLESS_CALL = /^(warnings|logging)\.|^(matplotlib|mpl)\.use$|^sys\.path\.append$/;
/** An import that a function makes whenever it is called, as far as its indentation tells. */
const IMPORT_IN_FUNCTION = /^(?: {2}| {4}|\t)(?:from|import) +([\w.]+)/gm;

export interface ImportsAhead {
  /** Each is a module, or "module:name" for `from module import name`, which may load more. */
  names: string[];
  /** Whether any other package may be imported ahead of the code too. */
  allowsOthers: boolean;
}

/** `texts` are those of all the project's modules that the function can load. */
export function importsAhead(reach: Reach, entry: Module, texts: readonly string[]): ImportsAhead {
  const allowsOthers = !texts.some((text) => PREPARES_IMPORTS.test(text));
  const modules = new Map([...reach.loaded.keys()].map((module) => [module.name, module]));
  const names = new Set<string>();
  const entered = new Set<Module>();

  const take = ({ level, module, member }: Import): void => {
    const top = firstPart(module);
    if (level > 0 || modules.has(top) || top === "edata" || STANDARD_LIBRARY.has(top)) return;
    for (const name of prefixesOf(module)) names.add(name);
    if (member !== undefined) names.add(`${module}:${member}`);
  };
  /** Follows a module as Python would run it. Returns false at a statement that may bear on the imports after it. */
  const walk = (module: Module | undefined): boolean => {
    if (!module || entered.has(module)) return true;
    entered.add(module);
    return module.statements.every((statement) => {
      if (statement.kind !== "import") return statement.kind !== "other" || (allowsOthers && isHarmless(statement));
      statement.imports.forEach(take);
      return (reach.loaded.get(module)?.get(statement) ?? []).every(walk);
    });
  };

  if (prefixesOf(entry.name).every((name) => walk(modules.get(name))) && allowsOthers) {
    const sure = new Set(texts.flatMap((text) => [...text.matchAll(IMPORT_IN_FUNCTION)].map(([, name]) => name)));
    const inFunctions = [...reach.counted].flatMap(({ kind, innerImports }) =>
      kind === "function" ? innerImports : [],
    );
    for (const { from } of inFunctions) if (sure.has(from.module)) take(from);
  }
  return { names: [...names], allowsOthers };
}

/** What is run for a name that it binds is taken to do no more than that. */
function isHarmless({ binds, imports, uses, inertIf }: Statement): boolean {
  return binds.length + imports.length > 0 || inertIf?.length === 0 || HARMLESS_CALL.test(uses[0] ?? "");
}
