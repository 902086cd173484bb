import { join, posix } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { isRecord } from "../../base/json.ts";
import { projectAt } from "../../catalog/project.ts";
import { isSettingsFile, SettingsFiles, valueAt } from "../../steps/depended-keys.ts";
import {
  isCollection,
  isSimpleList,
  outlineOf,
  type Parsing,
  pythonText,
  type Reference,
  spell,
} from "../../steps/dvc-params.ts";
import { type DvcFile, listOf, type Remark, type YamlPath } from "./project-files.ts";
import {
  fillText,
  membersOf,
  originsOf,
  resolved,
  tableOf,
  Unconvertible,
  type Variable,
  withVars,
} from "./templating.ts";

const DEFAULT_PARAMS = "params.yaml";
const NO_EQUIVALENT: Record<string, string> = {
  frozen: '"frozen" is left out: the step runs when what it uses changes',
  always_changed: '"always_changed" is left out: give the step a kwarg such as a date, or use --exhaustive',
};

/** A stage of DVC's, or one member of a `foreach` or `matrix`, with every path from the project's root. */
export interface Stage {
  /** As dvc.lock has it, such as `train@small`. */
  name: string;
  file: string;
  line: number;
  folder: string;
  /** With references to params, and with today's values in their place, as dvc.lock has it. */
  cmd: string | string[];
  today: string[];
  deps: string[];
  outs: string[];
  /** The keys that it depends on, by file. With `null`, all of the file counts. */
  params: Map<string, string[] | null>;
  /** The params whose values of today went into its name or its paths: the outline of each, by `file:key`. */
  fixed: Record<string, string>;
  descr: string | undefined;
}

/** The stages of one dvc.yaml. What cannot be converted goes to `remarks`. */
export async function stagesOf(
  file: DvcFile,
  { root, parsing, remarks }: { root: string; parsing: Parsing; remarks: Remark[] },
): Promise<Stage[]> {
  const stages: Stage[] = [];
  const folder = posix.dirname(file.path);
  const remarkAt = (path: YamlPath, message: string): void => {
    const line = file.lineOf(path);
    const isNew = !remarks.some(
      (other) => other.file === file.path && other.line === line && other.message === message,
    );
    if (isNew) remarks.push({ file: file.path, line, message });
  };
  for (const key of ["metrics", "plots", "artifacts", "datasets"]) {
    if (key in file.content)
      remarkAt([key], `The "${key}" at the top of the file are left out; those of stages are outputs`);
  }
  const vars = [
    ...(statIfExists(join(root, folder, DEFAULT_PARAMS)) ? [DEFAULT_PARAMS] : []),
    ...listOf(file.content.vars),
  ];
  const settings = new SettingsFiles(projectAt(root));
  let reading: Promise<Variable> | undefined;
  for (const [name, definition] of Object.entries(isRecord(file.content.stages) ? file.content.stages : {})) {
    const path = ["stages", name];
    try {
      if (!isRecord(definition)) throw new Unconvertible("It is not a table");
      reading ??= withVars(tableOf([]), vars, { root, folder });
      const isLoop = "foreach" in definition;
      const body = isLoop ? definition.do : definition;
      if (!isRecord(body)) throw new Unconvertible('It has no "do"');
      const remark = (key: string, message: string): void =>
        remarkAt([...path, ...(isLoop && key in body ? ["do"] : []), key], message);
      const fixed: Reference[] = [];
      const members: Stage[] = [];
      const fixer = (list: Reference[]) => (key: string, origins: Reference[]) => {
        list.push(...origins);
        for (const origin of origins)
          remark(key, `"${key}" is as "${origin.key}" in ${origin.file} has it today. If that changes, import again`);
      };
      for (const [suffix, scope] of expand(definition, await reading, fixer(fixed))) {
        const own = [...fixed];
        const parts = await readStage(body, scope, { root, folder, parsing, remark, fix: fixer(own) });
        members.push({
          ...parts,
          fixed: await outlinesOf(own, settings),
          name: name + suffix,
          file: file.path,
          line: file.lineOf(path),
        });
      }
      stages.push(...members);
    } catch (error) {
      if (!(error instanceof Unconvertible)) throw error;
      remarkAt(path, `Stage "${name}" is left out. ${error.message}`);
    }
  }
  return stages;
}

async function outlinesOf(params: readonly Reference[], settings: SettingsFiles): Promise<Record<string, string>> {
  const outlines: Record<string, string> = {};
  for (const { file, key } of params) outlines[`${file}:${key}`] = outlineOf(valueAt(await settings.read(file), key));
  return outlines;
}

/** Notes that today's values of some params are written into what a key of the stage says. */
type Fix = (key: string, origins: Reference[]) => void;

/** What follows the stage's name for each of its members, and the variables of that member. */
function expand(stage: Record<string, unknown>, scope: Variable, fix: Fix): [suffix: string, scope: Variable][] {
  const scopeWith = (added: Record<string, Variable>): Variable =>
    tableOf([...membersOf(scope), ...Object.entries(added)]);
  const listed = (collection: Variable, key: string): [name: string, item: Variable][] => {
    if (!isCollection(collection.value)) throw new Unconvertible(`Its "${key}" is neither a list nor a table`);
    if (collection.origin) fix(key, [collection.origin]);
    return membersOf(collection);
  };
  /** An item that names its member stays what it is. DVC spells it another way if it comes from an expression. */
  const asName = (item: Variable, collection: Variable, key: string): [name: string, item: Variable] => {
    if (!collection.origin || !isSimpleList(collection.value)) fix(key, originsOf(item));
    return [(item.isNamed || collection.isNamed ? pythonText : spell)(item.value), { value: item.value }];
  };

  if ("foreach" in stage) {
    const collection = resolved(scope, stage.foreach);
    const { value } = collection;
    const given = listed(collection, "foreach");
    const items = new Map(isSimpleList(value) ? given.map(([, item]) => asName(item, collection, "foreach")) : given);
    return [...items].map(([name, item]) => [
      `@${name}`,
      scopeWith(isRecord(value) ? { item, key: { value: name } } : { item }),
    ]);
  }
  if (!isRecord(stage.matrix)) return [["", scope]];

  let combinations: { names: string[]; item: [string, Variable][] }[] = [{ names: [], item: [] }];
  for (const [axis, collection] of membersOf(resolved(scope, stage.matrix))) {
    const items = listed(collection, "matrix").map(([index, item]): [string, Variable] =>
      isCollection(item.value) ? [axis + index, item] : asName(item, collection, "matrix"),
    );
    combinations = combinations.flatMap(({ names, item }) =>
      items.map(([name, value]) => ({ names: [...names, name], item: [...item, [axis, value]] })),
    );
  }
  const byKey = new Map(combinations.map(({ names, item }) => [names.join("-"), tableOf(item)]));
  return [...byKey].map(([key, item]) => [`@${key}`, scopeWith({ key: { value: key }, item })]);
}

interface Reading {
  root: string;
  /** That of the dvc.yaml. */
  folder: string;
  parsing: Parsing;
  remark(key: string, message: string): void;
  fix: Fix;
}

async function readStage(
  body: Record<string, unknown>,
  outer: Variable,
  { root, folder: home, parsing, remark, fix }: Reading,
): Promise<Omit<Stage, "name" | "file" | "line" | "fixed">> {
  const fill = (key: string, text: unknown, from = scope): string => {
    const filled = fillText(from, String(text));
    fix(key, originsOf(filled));
    return filled.value;
  };
  const folder = posix.join(home, fill("wdir", body.wdir || ".", outer)).replace(/\/$/, "");
  const scope = await withVars(outer, listOf(body.vars), { root, folder });
  const pathOf = (key: string, text: unknown): string => {
    const path = fill(key, text);
    if (/^[a-z][\w+.-]+:\/\//i.test(path))
      throw new Unconvertible(`${path} is not a local file. Make a datasource of it`);
    return posix.isAbsolute(path) ? path : posix.join(folder, path).replace(/\/$/, "");
  };
  for (const [key, message] of Object.entries(NO_EQUIVALENT)) if (body[key] === true) remark(key, message);

  const outs = ["outs", "metrics", "plots"].flatMap((key) =>
    listOf(body[key])
      .flatMap((out): [unknown, unknown][] => (isRecord(out) ? Object.entries(out) : [[out, {}]]))
      .map(([path, options]) => {
        if (isRecord(options) && options.persist)
          remark(key, `"persist" is left out: ${path} is empty when the step starts`);
        return pathOf(key, path);
      }),
  );
  if (outs.length === 0) throw new Unconvertible("It has no output, and a step needs one");
  if (body.cmd === undefined || body.cmd === null) throw new Unconvertible('It has no "cmd"');
  const inCommand = { parsing, fix: (origins: Reference[]) => fix("cmd", origins) };
  const commands = [body.cmd].flat().map((command) => fillText(scope, String(command), inCommand));
  const templates = commands.map(({ template }) => template);

  const params: Stage["params"] = new Map();
  for (const entry of listOf(body.params)) {
    for (const [name, given] of isRecord(entry) ? Object.entries(entry) : [[DEFAULT_PARAMS, [entry]] as const]) {
      const file = pathOf("params", name);
      const keys = listOf(given).map((key) => fill("params", key));
      if (!isSettingsFile(file))
        remark("params", `All of ${name} counts, since keys are read only from YAML, JSON and TOML`);
      const earlier = params.has(file) ? params.get(file) : [];
      params.set(file, earlier && keys.length > 0 && isSettingsFile(file) ? [...new Set([...earlier, ...keys])] : null);
    }
  }
  return {
    folder,
    cmd: Array.isArray(body.cmd) ? templates : templates.join(""),
    today: commands.map(({ value }) => value),
    deps: listOf(body.deps).map((dep) => pathOf("deps", dep)),
    outs: [...new Set(outs)],
    params,
    descr: typeof body.desc === "string" ? body.desc : undefined,
  };
}
