import type { Hash } from "../../base/hash.ts";

/** One name that an `import` statement asks for. */
export interface Import {
  /** How many dots come before the module's name. */
  level: number;
  /** With dots between its parts; empty in `from . import x`. */
  module: string;
  /** What follows `from module import`, which may be "*". */
  member?: string | undefined;
  /** What follows `as`. */
  alias?: string | undefined;
}

/** How a statement uses a name while its module is being imported. */
export type Role =
  "operand" | "owner" | "called" | "wrapper" | "decorator" | "decorator-factory" | "base" | "metaclass";

/** A statement has no effect only if the name, which may have dots, stands for something that is harmless in its role. */
export type Condition = [role: Role, name: string];

/** How much code can see without naming it. */
export type Reflection = "docstrings" | "source" | "own-module" | "loaded-modules";

/** The smallest part of a module that counts or does not: a top-level statement, or one name of an import. */
export interface Statement {
  kind: "import" | "function" | "class" | "other";
  hash: Hash;
  docstrings?: Hash | undefined;
  /** The module's names that it binds, other than by importing. */
  binds: string[];
  /** The module's names that it mentions, each with the attributes that follow it. */
  uses: string[];
  /** The imports that bind names of the module. */
  imports: Import[];
  /** What it takes from the imports inside its functions and classes. With no attributes, it may take anything. */
  innerImports: { from: Import; attributes: string[] }[];
  reflection: Reflection[];
  /** Its string literals, with "{}" for each field, but for docstrings. */
  strings: string[];
  /** Where it may have no effect: the names that it surely evaluates as it runs, and those in its annotations. */
  needs?: { values: string[]; types: string[] } | undefined;
  /** Running it does nothing but bind its names, if these hold. Absent where it may do more in any case. */
  inertIf?: Condition[] | undefined;
  /** Its value is plain data, on which no operation runs the project's code or changes anything, if these hold. */
  plainIf?: Condition[] | undefined;
  /** It is harmless in this role, if the conditions hold. */
  harmlessAs?: { role: Role; conditions: Condition[] } | undefined;
}

/** What is known about one file, whatever project it is in. It is plain JSON, and is kept in the local index. */
export interface ModuleSummary {
  /** All of its code, with its docstrings if it can see them. */
  whole: Hash;
  /** All of its code, with its docstrings. */
  documented: Hash;
  /** Its text, comments and all. */
  text: Hash;
  docstring?: Hash | undefined;
  /** Without `if __name__ == "__main__":`. */
  statements: Statement[];
  /** The names that its functions declare `global`. */
  globals: string[];
  /** The names in `__all__`. Absent where they cannot be told. */
  exported?: string[] | undefined;
  /** Whether the parser gave up. The whole text is then one statement, which may bind any name. */
  isUnparsed?: true;
}

/** The name that an import binds. */
export function nameBoundBy({ module, member, alias }: Import): string {
  return alias ?? member ?? module.replace(/\..*/, "");
}

/** The attributes to ask for where it matters that something can be imported, but nothing is taken from it. */
export const ONLY_IMPORTED = ["__name__"];

/** A set of names, written with white space between them. */
export function words(text: string): ReadonlySet<string> {
  return new Set(text.trim().split(/\s+/));
}

/** "a" of "a.b.c". */
export function firstPart(dotted: string): string {
  return dotted.split(".", 1)[0] ?? "";
}

/** "c" of "a.b.c". */
export function lastPart(dotted: string): string {
  return dotted.slice(dotted.lastIndexOf(".") + 1);
}

/** "a", "a.b" and "a.b.c" of "a.b.c". */
export function prefixesOf(dotted: string): string[] {
  const parts = dotted.split(".");
  return parts.map((_, at) => parts.slice(0, at + 1).join("."));
}
