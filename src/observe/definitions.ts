// Which of the project's Python code a run has shown to count, beyond its recipe. code/python/definitions.ts has the keys.

import { resolve } from "node:path";
import { readTextIfExists, statIfExists } from "../base/disk/files.ts";
import { unlessItThrows } from "../base/errors.ts";
import { type Clues, DOCSTRINGS } from "../code/python/definitions.ts";
import { mayReadDocstrings } from "../code/python/known-names.ts";
import type { Reads } from "../store/reads.ts";
import type { ObserveContext, ObservedStep } from "./places.ts";

/** A file like these may name code, as logging's and Hydra's settings do. The words in any other file are data. */
const SETTINGS_FILE = /\.(?:ya?ml|json[5c]?|toml|ini|cfg|conf|gin|properties|xml|sql|txt|j2|jinja2?)$/i;
const LARGEST_SETTINGS_BYTES = 128 << 10;
const READS_DOCSTRINGS = /\.__doc__\b|\bgetdoc\b/;
const IMPORTED = /(?<=^\s*import +)\w+|(?<=^\s*from +)\w+(?=[\w.]* +import)/gm;

interface Seen {
  read: Reads | undefined;
  /** What it read and imported outside the project. */
  local?: { files?: object; modules?: object };
  /** Absent for a result of an earlier release, whose run told nothing of the kind. */
  clues?: Clues;
}

const NO_CLUES: Clues = { compiled: [], byName: [], otherModules: [], imported: undefined };

/** The keys of a result's `definitions`, in order. */
export async function definitionsOf(
  context: ObserveContext,
  step: ObservedStep,
  { read, local, clues = NO_CLUES }: Seen,
): Promise<string[]> {
  const { root } = context.project;
  const textOf = (name: string, mostBytes = Infinity): string[] => {
    // A step may well look where its user has no access.
    const stats = unlessItThrows(() => statIfExists(resolve(root, name)));
    if (!stats?.isFile() || stats.size > mostBytes) return [];
    return unlessItThrows(() => [readTextIfExists(resolve(root, name)) ?? ""]) ?? [];
  };
  const keys: string[] = [];
  for (const { definitions, python, files, texts } of step.code) {
    if (definitions) {
      const names = [...Object.keys({ ...read?.files, ...local?.files }), ...step.declared];
      const settings = names.flatMap((name) => (SETTINGS_FILE.test(name) ? textOf(name, LARGEST_SETTINGS_BYTES) : []));
      keys.push(...(await definitions(clues, settings)));
    } else if (python) {
      // A script's modules count whole, but without the docstrings that they do not read themselves.
      const modules = [...files, ...Object.keys({ ...read?.modules, ...local?.modules })].filter(
        (name) => name.endsWith(".py") && read?.modules?.[name] !== null,
      );
      const code = [...texts, ...modules.flatMap((name) => textOf(name))].join("\n");
      const own = modules.flatMap((name) => name.split(/[/.]/));
      const imported = clues.imported ?? (code.match(IMPORTED) ?? []).filter((top) => !own.includes(top));
      const hasReader = imported.some(mayReadDocstrings) || READS_DOCSTRINGS.test(code);
      if (hasReader) keys.push(...modules.map((name) => `${name}:${DOCSTRINGS}`));
    }
  }
  return [...new Set(keys)].sort();
}
