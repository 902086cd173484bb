import type { Schema } from "../schema.ts";

/** Options of `sbatch`, without their leading dashes. */
export type SlurmOptions = Record<string, string | number | boolean>;

/** The keys of a step that say what running it takes. None of them is in its recipe. */
export interface ResourceKeys {
  resources?: { cpus?: number; memory?: string; gpus?: number };
  retries?: number;
  slurm?: SlurmOptions;
}

export const SLURM_OPTIONS: Schema = {
  type: "object",
  description: 'Options of sbatch, for "edata build --slurm": { "partition": "gpu" }.',
  additionalProperties: { type: ["string", "number", "boolean"] },
};

export const RESOURCE_KEYS: Record<keyof ResourceKeys, Schema> = {
  resources: {
    type: "object",
    description: 'What the step needs while it runs: { "cpus": 4, "memory": "8GB", "gpus": 1 }.',
    additionalProperties: false,
    properties: {
      cpus: { type: "integer", minimum: 1, description: "How many cores it uses. The default is 1." },
      memory: {
        type: "string",
        pattern: "^\\d+(\\.\\d+)? ?[kKmMgGtT]i?[bB]?$",
        patternErrorMessage: 'an amount of memory, such as "8GB" or "500MB"',
        description: "How much memory it uses at most.",
      },
      gpus: { type: "integer", minimum: 0, description: "How many GPUs it needs to itself." },
    },
  },
  retries: { type: "integer", minimum: 0, maximum: 100, description: "How many more times to try if it fails." },
  slurm: SLURM_OPTIONS,
};
