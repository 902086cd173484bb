import { join } from "node:path";
import { readTextIfExists } from "../../../base/disk/files.ts";
import { failure, type Location } from "../../../base/errors.ts";
import { getOwn } from "../../../base/json.ts";
import { locateInFile } from "../../../catalog/json-file.ts";
import type { Project } from "../../../catalog/project.ts";
import type { SlurmOptions } from "../../../catalog/schemas/resources.ts";
import type { Step } from "../../../graph/step.ts";
import { needsOf } from "../resources.ts";

/** The step's own timeout is kept on the node. Slurm's limit leaves room for starting up and for storing the result. */
const SPARE_MINUTES = 2;
/** Slurm's "M". */
const MEBIBYTE = 2 ** 20;
const LONG_OPTION = /^[a-z][a-z0-9-]+$/;

/** With any of these, edata could not start the step, follow its job or get its log. */
const RESERVED = [
  "array",
  "chdir",
  "clusters",
  "error",
  "help",
  "input",
  "output",
  "parsable",
  "quiet",
  "test-only",
  "usage",
  "version",
  "wait",
  "wrap",
];

/** The options in each list say the same thing in different ways, so a later one replaces all the others. */
const ALTERNATIVES = [
  ["mem", "mem-per-cpu", "mem-per-gpu"],
  ["cpus-per-task", "cpus-per-gpu"],
  ["requeue", "no-requeue"],
];
const GPU_OPTIONS = ["gpus", "gpus-per-node", "gpus-per-socket", "gpus-per-task"];

/** sbatch would add these to its arguments, even where they clash. So they are read here, and kept from it. */
export const OPTION_OF_VARIABLE = new Map([
  ["SBATCH_MEM_PER_NODE", "mem"],
  ["SBATCH_MEM_PER_CPU", "mem-per-cpu"],
  ["SBATCH_MEM_PER_GPU", "mem-per-gpu"],
  ["SBATCH_CPUS_PER_GPU", "cpus-per-gpu"],
  ["SBATCH_GRES", "gres"],
  ["SBATCH_GPUS", "gpus"],
  ["SBATCH_GPUS_PER_NODE", "gpus-per-node"],
  ["SBATCH_GPUS_PER_TASK", "gpus-per-task"],
]);

/** A job that Slurm started again by itself would hide that it was preempted. The step's `retries` decide instead. */
const DEFAULTS: SlurmOptions = { export: "ALL", nodes: 1, "no-requeue": true };

/** Each over the last: the shell's options, the config's, what `resources` and `timeout` ask for, and the step's. */
export function sbatchOptionsOf(project: Project, { entry, entryName }: Step): SlurmOptions {
  const ofProject = project.config.slurm ?? {};
  const ofStep = entry.slurm ?? {};
  checkOptions(ofProject, (name) => locateInConfig(project, name));
  checkOptions(ofStep, (name) => project.steps.locate(entryName, ["slurm", name], "key"));

  const { cpus, memoryBytes, gpus } = needsOf(entry);
  const needed: SlurmOptions = {};
  if (cpus) needed["cpus-per-task"] = cpus;
  if (memoryBytes) needed.mem = `${Math.ceil(memoryBytes / MEBIBYTE)}M`;
  if (entry.timeout) needed.time = Math.ceil(entry.timeout / 60) + SPARE_MINUTES;
  const options = [{ "job-name": entryName }, optionsOfShell(), ofProject, needed, ofStep].reduce(overlay, DEFAULTS);
  return gpus && !asksForGpus(ofStep) ? withGpus(options, gpus) : options;
}

function optionsOfShell(): SlurmOptions {
  const options: SlurmOptions = {};
  for (const [variable, option] of OPTION_OF_VARIABLE) {
    const value = process.env[variable];
    if (value) options[option] = value;
  }
  return options;
}

/** Each option is one argument, which no shell reads. */
export function sbatchArguments(options: SlurmOptions): string[] {
  const entries = Object.entries(options);
  const valued = entries.filter(([, value]) => typeof value !== "boolean").map(([name, value]) => `--${name}=${value}`);
  const switches = entries.filter(([, value]) => value === true).map(([name]) => `--${name}`);
  return [...valued, ...switches];
}

function overlay(under: SlurmOptions, over: SlurmOptions): SlurmOptions {
  const replaced = ALTERNATIVES.filter((names) => names.some((name) => getOwn(over, name) !== undefined)).flat();
  const rest = asksForGpus(over) ? withoutGpus(under) : under;
  const kept = Object.entries(rest).filter(([name]) => !replaced.includes(name));
  return { ...Object.fromEntries(kept), ...over };
}

function isGpuResource(resource: string): boolean {
  return resource === "gpu" || resource.startsWith("gpu:");
}

function genericResourcesIn({ gres }: SlurmOptions): string[] {
  return typeof gres === "string" ? gres.split(",") : [];
}

function asksForGpus(options: SlurmOptions): boolean {
  return GPU_OPTIONS.some((name) => options[name]) || genericResourcesIn(options).some(isGpuResource);
}

function withoutGpus(options: SlurmOptions): SlurmOptions {
  const gres = genericResourcesIn(options).filter((resource) => !isGpuResource(resource));
  const others = Object.entries(options).filter(([name]) => name !== "gres" && !GPU_OPTIONS.includes(name));
  return { ...Object.fromEntries(others), ...(gres.length > 0 && { gres: gres.join(",") }) };
}

/** `--gres` works with every one of Slurm's ways to select nodes, and `--gpus` with only one. */
function withGpus(options: SlurmOptions, gpus: number): SlurmOptions {
  const rest = withoutGpus(options);
  return { ...rest, gres: [...genericResourcesIn(rest), `gpu:${gpus}`].join(",") };
}

function checkOptions(options: SlurmOptions, locate: (name: string) => Location | undefined): void {
  for (const [name, value] of Object.entries(options)) {
    const problem = problemWith(name, String(value));
    if (!problem) continue;
    const message = `Bad Slurm option ${JSON.stringify(name)}: ${problem.why}`;
    throw failure("BAD_CATALOG", message, { location: locate(name), hint: problem.hint });
  }
}

function problemWith(name: string, value: string): { why: string; hint: string } | undefined {
  if (!LONG_OPTION.test(name)) {
    const hint = 'Write the long name without its dashes, as in { "partition": "gpu" }.';
    return { why: "it is not the name of an option of sbatch", hint };
  }
  // sbatch takes the start of a name for the whole name.
  const reserved = RESERVED.find((candidate) => candidate.startsWith(name));
  if (reserved) return { why: `edata cannot follow a job that sets --${reserved}`, hint: "Remove it." };
  if (/\p{Cc}/u.test(value)) return { why: "its value has a control character", hint: "Write it on one line." };
  return undefined;
}

function locateInConfig({ paths }: Project, name: string): Location | undefined {
  const files = ["config.local.json", "config.json"].map((file) => join(paths.catalog, file));
  const file = files.find((path) => readTextIfExists(path)?.includes(JSON.stringify(name)));
  return file === undefined ? undefined : locateInFile(file, ["slurm", name], "key");
}
