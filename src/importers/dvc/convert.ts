import { posix } from "node:path";
import { isRecord } from "../../base/json.ts";
import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { Names } from "../new-entries.ts";
import type { DvcLocks } from "./lock.ts";
import { type DvcFile, isFolder, listOf, type Remark } from "./project-files.ts";
import type { Stage } from "./stages.ts";

/** What bash has, and a plain sh has not. DVC runs a command in the user's own shell. */
const NEEDS_BASH = /\[\[|[<>]\(|&>|<<<|\bsource |pipefail|\{\w+(,|\.\.)\S*\}/;
/** Text that edata would take for a placeholder. */
const LIKE_PLACEHOLDER = /(?<!\$)\{(?:inputs?|target|output)(?::[^{}]+)?\}/g;

export interface Converted {
  datasources: Map<string, DatasourceEntry>;
  steps: Map<string, StepEntry>;
  /** The stage that each step came from. A step that reads a .dvc file's data has none. */
  stages: Map<string, Stage>;
}

interface Original {
  root: string;
  stages: readonly Stage[];
  pointers: readonly DvcFile[];
  locks: DvcLocks;
}

export function convert(original: Original, remarks: Remark[]): Converted {
  const { stages, pointers } = original;
  const converted: Converted = { datasources: new Map(), steps: new Map(), stages: new Map() };
  const tracked = pointers.flatMap((pointer) => trackedBy(pointer, remarks));
  const datasets = datasetNames([...tracked, ...stages.flatMap(({ outs }) => outs)]);
  const stepNames = new Names(() => {});
  for (const stage of stages) {
    const name = stepNames.fresh(stage.name.replace("@", "-"));
    converted.steps.set(name, stepOf(stage, { ...original, datasets }, remarks));
    converted.stages.set(name, stage);
  }
  for (const path of tracked) {
    const name = datasets.get(path) ?? path;
    converted.datasources.set(name, { files: [{ path, unpack: false }], read: { format: "fileset" } });
    converted.steps.set(stepNames.fresh(name), { datasource_name: name, output_dataset: name });
  }
  return converted;
}

/** The paths of the data that a .dvc file stands for. */
function trackedBy({ path: file, content, lineOf }: DvcFile, remarks: Remark[]): string[] {
  if (listOf(content.deps).length > 0) {
    const message = "Where this data was imported from is left out. Its datasource reads the copy in the project";
    remarks.push({ file, line: lineOf(["deps"]), message });
  }
  const folder = posix.join(posix.dirname(file), String(content.wdir ?? "."));
  return listOf(content.outs).flatMap((out) => (isRecord(out) ? [posix.join(folder, String(out.path))] : []));
}

/** A dataset is called after its file, with as much of the path as it takes to tell it from the others. */
function datasetNames(paths: readonly string[]): Map<string, string> {
  const withoutExtension = (path: string): string => path.slice(0, path.length - posix.extname(path).length);
  const ways = [(path: string) => posix.basename(withoutExtension(path)), withoutExtension];
  const uses = ways.map((way) => Map.groupBy(paths, (path) => way(path).toLowerCase()));
  const names = new Names(() => {});
  const nameOf = (path: string): string => {
    const way = ways.find((each, i) => uses[i]?.get(each(path).toLowerCase())?.length === 1);
    return names.fresh((way?.(path) ?? path).replaceAll("/", "-"));
  };
  return new Map(paths.map((path) => [path, nameOf(path)]));
}

function holds(folder: string, path: string): boolean {
  return folder === "." || path === folder || path.startsWith(`${folder}/`);
}

function stepOf(stage: Stage, project: Original & { datasets: Map<string, string> }, remarks: Remark[]): StepEntry {
  const { root, locks, datasets } = project;
  const remark = (message: string): number => remarks.push({ file: stage.file, line: stage.line, message });
  const inputs = new Set<string>();
  const dependedFiles: string[] = [];
  const keys: Record<string, string[]> = {};
  const others = [...datasets].filter(([path]) => !stage.outs.includes(path));
  /** Makes inputs of the datasets that a path is, lies in or holds, and tells whether there are any. */
  const addInputs = (dep: string): boolean => {
    const made = others.filter(([path]) => holds(path, dep) || holds(dep, path));
    for (const [, name] of made) inputs.add(name);
    if (made.some(([path]) => !holds(path, dep)))
      remark(`Of the folder ${dep}, only what stages make or DVC tracks is declared`);
    return made.length > 0;
  };
  for (const dep of stage.deps) if (!addInputs(dep)) dependedFiles.push(dep);
  for (const [file, names] of stage.params) {
    if (addInputs(file)) continue;
    if (names) keys[file] = names;
    else dependedFiles.push(file);
  }
  for (const { file, key } of stage.commands.flatMap((command) => command.keys)) {
    keys[file] = [...new Set([...(keys[file] ?? []), key])];
  }

  const paths = stage.outs.map((out) => {
    const known = locks.isFolder(stage, out) ?? isFolder(root, out);
    const asFolder = known ?? posix.extname(out) === "";
    if (known === undefined && asFolder) remark(`${out} has never been made, and is taken to be a folder`);
    return asFolder ? `${out}/` : out;
  });
  const outputs = stage.outs.map((out) => datasets.get(out) ?? out);
  const dependsOn = {
    ...(dependedFiles.length > 0 && { files: dependedFiles }),
    ...(Object.keys(keys).length > 0 && { keys }),
  };
  const { descr } = stage;
  return {
    ...(inputs.size > 0 && { input_datasets: [...inputs] }),
    output_datasets: outputs,
    files: Object.fromEntries(outputs.map((name, i) => [name, paths[i] ?? ""])),
    transformations: [["edata.command", { args: argumentsOf(stage, paths) }]],
    ...(descr && { metadata: Object.fromEntries(outputs.map((name) => [name, { descr }])) }),
    ...(Object.keys(dependsOn).length > 0 && { depends_on: dependsOn }),
  };
}

function argumentsOf({ commands, folder }: Stage, outputPaths: readonly string[]): string[] {
  const quoted = (path: string): string =>
    /^[\w./][\w./-]*$/.test(path) ? path : `'./${path.replaceAll("'", "'\\''")}'`;
  // Under DVC, a script makes its output folders itself, and may refuse one that is there.
  const folders = outputPaths.filter((path) => path.endsWith("/")).map(quoted);
  const before = [
    ...(folders.length > 0 ? [`rmdir ${folders.join(" ")}`] : []),
    ...(folder === "." ? [] : [`cd ${quoted(folder)}`]),
  ];
  const scripts = commands.map(({ script }) => script.trim());
  // Each of several commands has a shell to itself, and the first that fails ends the stage.
  const needsOwnShell = (script: string): boolean =>
    (before.length > 0 || scripts.length > 1) && /[;|&\n#]|\bcd /.test(script);
  const parts = scripts.map((script) => (needsOwnShell(script) ? `(${script}\n)` : script));
  const line = [...before, ...parts].join(" && ").replace(LIKE_PLACEHOLDER, "{$&}");
  return [NEEDS_BASH.test(line) ? "bash" : "sh", "-c", line];
}
