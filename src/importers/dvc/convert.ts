import { basename, posix } from "node:path";
import { isRecord, type JsonObject } from "../../base/json.ts";
import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { type Parsing, referencesIn } from "../../steps/dvc-params.ts";
import { Names } from "../new-entries.ts";
import type { DvcLocks } from "./lock.ts";
import { contentsOf, type DvcFile, type IsIgnored, isFolder, listOf, type Remark } from "./project-files.ts";
import type { Stage } from "./stages.ts";

export interface Converted {
  datasources: Map<string, DatasourceEntry>;
  steps: Map<string, StepEntry>;
  /** The stage that each step came from. A step that reads a .dvc file's data has none. */
  stages: Map<string, Stage>;
  /** The paths of all that DVC stores. */
  stored: string[];
}

interface Original {
  root: string;
  stages: readonly Stage[];
  pointers: readonly DvcFile[];
  locks: DvcLocks;
  parsing: Parsing;
  isIgnored: IsIgnored;
}

export function convert(original: Original, remarks: Remark[]): Converted {
  const { stages, pointers } = original;
  const tracked = new Map(pointers.flatMap((pointer) => trackedBy(pointer, original, remarks)));
  const stored = [...tracked.keys(), ...stages.flatMap(({ outs }) => outs)];
  const converted: Converted = { datasources: new Map(), steps: new Map(), stages: new Map(), stored };
  const datasets = datasetNames(stored);
  const shell = shellOfUser();
  if (shell !== "bash" && shell !== "sh" && stages[0]) {
    const message = `Commands run in ${shell}, your SHELL, on every machine. For another, import with SHELL=bash`;
    remarks.push({ file: stages[0].file, line: stages[0].line, message });
  }
  const stepNames = new Names(() => {});
  for (const stage of stages) {
    const name = stepNames.fresh(stage.name.replace("@", "-"));
    converted.steps.set(name, stepOf(stage, { ...original, datasets }, remarks));
    converted.stages.set(name, stage);
  }
  for (const [path, datasource] of tracked) {
    const name = datasets.get(path) ?? path;
    converted.datasources.set(name, datasource);
    converted.steps.set(stepNames.fresh(name), { datasource_name: name, output_dataset: name });
  }
  return converted;
}

/** DVC runs commands in this shell, whose `echo` and whose patterns may differ from another's. */
function shellOfUser(): string {
  return basename(process.env.SHELL || "sh");
}

/** The datasources for the data that a .dvc file stands for, by path. */
function trackedBy(
  { path: file, content, lineOf }: DvcFile,
  { root, isIgnored }: Original,
  remarks: Remark[],
): [string, DatasourceEntry][] {
  const remark = (key: string, message: string): number => remarks.push({ file, line: lineOf([key]), message });
  if (listOf(content.deps).length > 0)
    remark("deps", "Where this data was imported from is left out. Its datasource reads the copy in the project");
  const folder = posix.join(posix.dirname(file), String(content.wdir ?? "."));
  const outs = listOf(content.outs).filter(isRecord);
  return outs.map((out) => {
    const path = posix.join(folder, String(out.path));
    const { files, hidden } = contentsOf(root, path, isIgnored);
    if (files.length === 0) remark("outs", `${path} is not here. Run "dvc pull" before you delete any of DVC's files`);
    const members = hidden.map((each) => `!${each.slice(path.length)}`);
    const item = { path, unpack: false, ...(members.length > 0 && { members }) };
    return [path, { files: [item], read: { format: "fileset" }, restore: true }];
  });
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
  for (const { file, key } of [stage.cmd].flat().flatMap(referencesIn)) {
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
    transformations: [["edata.dvc", kwargsOf(stage, project.parsing)]],
    ...(descr && { metadata: Object.fromEntries(outputs.map((name) => [name, { descr }])) }),
    ...(Object.keys(dependsOn).length > 0 && { depends_on: dependsOn }),
  };
}

function kwargsOf({ name, file, cmd, folder, fixed }: Stage, parsing: Parsing): JsonObject {
  const shell = shellOfUser();
  return {
    cmd,
    stage: file === "dvc.yaml" ? name : `${file}:${name}`,
    ...(folder !== "." && { wdir: folder }),
    ...(shell !== "bash" && { shell }),
    ...(Object.keys(parsing).length > 0 && { parsing: parsing as JsonObject }),
    ...(Object.keys(fixed).length > 0 && { fixed }),
  };
}
