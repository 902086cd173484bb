import type { ModuleSource } from "../fingerprint/fingerprint.ts";

/** The folders in which modules are found, from the project's root and in order. */
export const MODULE_FOLDERS = [".", "src", "src/user"];

/** What it takes to run a Python function, here or on a worker. */
export interface PythonProgram {
  /** The text that was hashed, which is the text that runs. */
  sources: ModuleSource[];
  /** The top-level modules that the code imports from outside the project and the standard library. */
  imports: string[];
  /** The packages that provide those on the machine that planned the step. A worker needs the same versions. */
  versions: Record<string, string>;
  /** For each input as the entry declares it: null for one dataset, and for a gathered family its number of members. */
  families: (number | null)[];
}
