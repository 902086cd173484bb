import { portablePath, readIfExists } from "../../../../base/disk/files.ts";
import { failure, type Location } from "../../../../base/errors.ts";
import { type Hash, hashOnce } from "../../../../base/hash.ts";
import type { InspectContext } from "../../../kind.ts";
import { findModule, type ModulePlace, type Root } from "./roots.ts";
import { sourceText } from "./source-text.ts";
import { STANDARD_LIBRARY } from "./standard-library.ts";
import { Summaries, type SummarizedFile } from "./summaries.ts";

export interface FunctionRequest {
  /** Such as "churn.fit". */
  module: string;
  name: string;
  /** In the order in which Python looks in them. */
  roots: readonly Root[];
}

/** A module of the project as it was when it was hashed. */
export interface ModuleSource {
  /** Such as "churn.fit". */
  module: string;
  /** From the project's root, with forward slashes. A package's ends in "__init__.py". */
  path: string;
  text: string;
}

export interface FunctionFingerprint {
  kind: "found";
  /** The absolute path of the function's module. */
  file: string;
  /** For each file, by its path from the project's root, the hash of the part that the function can reach. */
  code: Record<string, Hash>;
  /** The top-level modules that this code imports from outside the project and the standard library, sorted. */
  packages: string[];
  /**
   * Where a file could not be parsed. That is a syntax error as a rule, but it may be syntax that the parser lacks, so
   * the whole file counts, and Python has the last word when the step runs.
   */
  syntaxErrors: Location[];
  /**
   * Every module of the project that the function can load, except those in an encoding other than UTF-8 and Latin-1.
   * Throws INPUT_CHANGED if one is no longer what was hashed.
   */
  sources(): Promise<ModuleSource[]>;
}

export type FunctionFinding =
  | FunctionFingerprint
  /** `missing` is the first part of the name that was not found, and `existing` the modules that are beside it. */
  | { kind: "missing-module"; missing: string; existing: string[] }
  /** `existing` are the functions that the module has. */
  | { kind: "missing-function"; file: string; existing: string[] };

/** Finds the code that a Python function can reach. It starts no Python. */
export async function fingerprintFunction(context: InspectContext, request: FunctionRequest): Promise<FunctionFinding> {
  const { root } = context.project;
  const places = new Map<string, ModulePlace | undefined>();
  const files: (SummarizedFile & { module: string; file: string })[] = [];
  const packages = new Set<string>();

  async function load(module: string): Promise<ModulePlace | undefined> {
    const parentName = module.slice(0, Math.max(0, module.lastIndexOf(".")));
    const parent = parentName ? await load(parentName) : undefined;
    if (parentName && !parent) return undefined;
    if (places.has(module)) return places.get(module);
    const place = findModule(request.roots, module, parent);
    places.set(module, place);
    if (!place && !parent && !STANDARD_LIBRARY.has(module)) packages.add(module);
    const found = place?.file && (await context.cache(Summaries).of(place.file));
    if (!place?.file || !found) return place;
    files.push({ ...found, module, file: place.file });
    const own = module.split(".").slice(0, place.folders.length > 0 ? undefined : -1);
    for (const { level, module: name, member } of found.summary.imports) {
      const base = level > 0 ? own.slice(0, own.length - level + 1) : [];
      const whole = [...base, name, member === "*" ? "" : member].filter(Boolean).join(".");
      if (whole) await load(whole);
    }
    return place;
  }

  const file = (await load(request.module))?.file;
  if (!file) return { kind: "missing-module", missing: request.module, existing: [] };
  files.sort((a, b) => (a.file < b.file ? -1 : 1));
  return {
    kind: "found",
    file,
    code: Object.fromEntries(files.map(({ file, summary }) => [portablePath(root, file), summary.whole])),
    packages: [...packages].sort(),
    syntaxErrors: files.flatMap(({ file, summary }) => (summary.unparsedAt ? [{ file, ...summary.unparsedAt }] : [])),
    async sources() {
      return files.flatMap(({ module, file, content }) => {
        const bytes = readIfExists(file);
        if (!bytes || hashOnce("sha256", bytes) !== content) {
          const details = { location: { file }, hint: "Run the command again." };
          throw failure("INPUT_CHANGED", "The code changed while the build was running", details);
        }
        const text = sourceText(bytes);
        return text === undefined ? [] : [{ module, path: portablePath(root, file), text }];
      });
    },
  };
}
