import { parseBytes } from "../../../base/words.ts";
import type { ResourceKeys } from "../../../catalog/schemas/resources.ts";

/** What a step needs, or what `--resources` says that a machine has. What is left out was not declared. */
export interface Resources {
  cpus?: number | undefined;
  memoryBytes?: number | undefined;
  gpus?: number | undefined;
}

/** The variables from which numerical libraries take their number of threads. */
const THREAD_VARIABLES = [
  "OMP_NUM_THREADS",
  "OPENBLAS_NUM_THREADS",
  "MKL_NUM_THREADS",
  "BLIS_NUM_THREADS",
  "VECLIB_MAXIMUM_THREADS",
  "NUMEXPR_NUM_THREADS",
  "NUMBA_NUM_THREADS",
  "POLARS_MAX_THREADS",
  "RAYON_NUM_THREADS",
  "JULIA_NUM_THREADS",
];

export function needsOf({ resources = {} }: ResourceKeys): Resources {
  const { cpus, memory, gpus } = resources;
  return { cpus, gpus, memoryBytes: memory === undefined ? undefined : parseBytes(memory) };
}

/**
 * The number is the declared one even on a smaller machine, because the last digits of a sum can depend on it.
 * A step that declares nothing gets no variables, and so keeps its libraries' defaults.
 */
export function threadVariables({ cpus }: Resources): Record<string, string> {
  if (cpus === undefined) return {};
  return Object.fromEntries(THREAD_VARIABLES.map((name) => [name, String(cpus)]));
}
