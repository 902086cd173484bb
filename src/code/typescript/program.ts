import { join } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import type { Location } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";

export const EXTENSIONS = [".ts", ".tsx", ".mts", ".js", ".jsx", ".mjs", ".cts", ".cjs", ".json"];

/** Where some user code starts. */
export interface CodeEntry {
  file: string;
  /** The function. Without one, the code is run for what it does. */
  exported?: string | undefined;
  /** Stands in for the content of `file`. */
  code?: string | undefined;
}

/** "clean" is an export of transformers.ts, and "text.clean" one of text.ts. Where no such file exists, the one to make. */
export function resolveFunction(codeFolder: string, name: string): { file: string; exported: string; exists: boolean } {
  const parts = name.split(/[./]/);
  const exported = parts.pop() ?? name;
  const stem = join(codeFolder, ...(parts.length > 0 ? parts : ["transformers"]));
  for (const base of [stem, join(stem, "index")]) {
    const extension = EXTENSIONS.find((candidate) => candidate !== ".json" && statIfExists(base + candidate));
    if (extension) return { file: base + extension, exported, exists: true };
  }
  return { file: `${stem}.ts`, exported, exists: false };
}

/** What a function adds to a recipe. */
export interface Fingerprint {
  /** For each file, from the project's root, the hash of the part of it that the function can reach. */
  code: Record<string, Hash>;
  /** `null` for a package that is not installed. */
  packages: Record<string, string | null>;
  /** The places where the code loads more code that cannot be seen from here. */
  blindSpots: { what: string; location: Location }[];
  /** The string literals of that code, with "{}" for what a template computes. */
  strings: string[];
  /** A macro runs while the code is compiled, and may read anything. */
  usesMacros: boolean;
}

/** A package as one of the user's files finds it. */
export interface PackageUse {
  name: string;
  /** The folder of the file that imports it. */
  from: string;
  /** Its key among the recipe's packages. It has none if only code that the function cannot reach uses it. */
  key: string | undefined;
  /** A plain `import` names it, so the file cannot load without it. */
  isRequired: boolean;
}

/** What the code that counts can do while its files load. Whatever else happens then is the work of other code. */
export interface Loading {
  mayDrawRandom: boolean;
  mayReadFiles: boolean;
  /** It can read variables other than those in `Program.variables`. */
  mayReadAnyVariable: boolean;
}

/**
 * User code as it was hashed, ready to run in another process or on another machine. It is plain JSON, and its paths
 * start at the project's root.
 */
export interface Program {
  entry: CodeEntry;
  /** The text of each file that is imported. */
  modules: Record<string, string>;
  /** The text of the files that decide how those are found and compiled; `null` for a file that must be absent. */
  settings: Record<string, string | null>;
  /** Where each imported path leads, with links resolved. */
  realPaths: Record<string, string>;
  /** For each module, what its specifiers stand for; `null` for a package or a module of the runtime. */
  imports: Record<string, Record<string, string | null>>;
  /** It can load code that is not among the modules. */
  hasBlindSpots: boolean;
  packages: PackageUse[];
  /** The environment variables that the code names, and whether a read of each can be seen when it happens. */
  variables: { name: string; isVisible: boolean }[];
  loading: Loading;
  /** It leaves no trace in its process, which can therefore run another step. */
  contained: boolean;
}

const WORD = /^[\p{L}\p{N}_$]+/u;

/** Both count from 1. */
export interface Position {
  line: number;
  column: number;
}

/** The word that starts at a position in a file with that content. */
export function wordLocation(file: string, content: string | undefined, { line, column }: Position): Location {
  const text = content?.split(/\r\n|\r|\n/)[line - 1];
  const length = WORD.exec(text?.slice(column - 1) ?? "")?.[0].length ?? 1;
  return { file, line, column, length, text };
}
