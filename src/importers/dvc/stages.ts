import { posix } from "node:path";
import { isRecord } from "../../base/json.ts";
import { type DvcFile, listOf, type Remark, type YamlPath } from "./project-files.ts";
import {
  asText,
  type FilledCommand,
  fillCommand,
  fillText,
  memberOf,
  resolved,
  Unconvertible,
  type Variable,
  type Variables,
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
  commands: FilledCommand[];
  deps: string[];
  outs: string[];
  /** The keys that it depends on, by file. With `null`, all of the file counts. */
  params: Map<string, string[] | null>;
  descr: string | undefined;
}

/** The stages of one dvc.yaml. What cannot be converted goes to `remarks`. */
export async function stagesOf(root: string, file: DvcFile, remarks: Remark[]): Promise<Stage[]> {
  const stages: Stage[] = [];
  const folder = posix.dirname(file.path);
  const remarkAt = (path: YamlPath) => (message: string) => {
    const remark = { file: file.path, line: file.lineOf(path), message };
    if (!remarks.some((other) => Bun.deepEquals(other, remark))) remarks.push(remark);
  };
  for (const key of ["metrics", "plots", "artifacts", "datasets"]) {
    if (key in file.content)
      remarkAt([key])(`The "${key}" at the top of the file are left out; those of stages are outputs`);
  }
  for (const [name, definition] of Object.entries(isRecord(file.content.stages) ? file.content.stages : {})) {
    const path = ["stages", name];
    try {
      if (!isRecord(definition)) throw new Unconvertible("It is not a table");
      const variables = await withVars(new Map(), [DEFAULT_PARAMS, ...listOf(file.content.vars)], { root, folder });
      const isLoop = "foreach" in definition;
      const body = isLoop ? definition.do : definition;
      if (!isRecord(body)) throw new Unconvertible('It has no "do"');
      const remark = (key: string, message: string): void =>
        remarkAt([...path, ...(isLoop && key in body ? ["do"] : []), key])(message);
      const members: Stage[] = [];
      for (const [suffix, scope] of membersOf(definition, variables, remark)) {
        const parts = await readStage(body, scope, { root, folder, remark });
        members.push({ ...parts, name: name + suffix, file: file.path, line: file.lineOf(path) });
      }
      stages.push(...members);
    } catch (error) {
      if (!(error instanceof Unconvertible)) throw error;
      remarkAt(path)(`Stage "${name}" is left out. ${error.message}`);
    }
  }
  return stages;
}

type RemarkOn = (key: string, message: string) => void;

/** What follows the stage's name for each of its members, and the variables of that member. */
function membersOf(stage: Record<string, unknown>, variables: Variables, remark: RemarkOn): [string, Variables][] {
  const scope = (key: string, item: Variable[]): Variables =>
    new Map([...variables, ["key", [{ value: key }]], ["item", item]]);
  const itemsOf = (given: unknown, key: string): [name: string, item: Variable][] => {
    const collection = resolved(variables, given);
    const { value, origin } = collection;
    if (origin)
      remark(key, `Each of today's items of "${origin.key}" in ${origin.file} is a step. A new item adds none`);
    if (isRecord(value)) return Object.keys(value).map((name) => [name, memberOf(collection, name)]);
    if (!Array.isArray(value)) throw new Unconvertible(`Its "${key}" is neither a list nor a table`);
    const isSimple = value.every((item) => typeof item !== "object");
    // A simple item is the member's name, so it stays what it is.
    return value.map((item, i) =>
      isSimple ? [asText(item), { value: item }] : [String(i), memberOf(collection, String(i))],
    );
  };
  if ("foreach" in stage)
    return itemsOf(stage.foreach, "foreach").map(([key, item]) => [`@${key}`, scope(key, [item])]);
  if (!isRecord(stage.matrix)) return [["", variables]];

  let combinations: { names: string[]; item: Record<string, unknown> }[] = [{ names: [], item: {} }];
  for (const [axis, values] of Object.entries(stage.matrix)) {
    const items = itemsOf(values, "matrix");
    combinations = combinations.flatMap(({ names, item }) =>
      items.map(([name, { value }]) => ({
        names: [...names, typeof value === "object" ? axis + name : name],
        item: { ...item, [axis]: value },
      })),
    );
  }
  return combinations.map(({ names, item }) => [`@${names.join("-")}`, scope(names.join("-"), [{ value: item }])]);
}

async function readStage(
  body: Record<string, unknown>,
  outer: Variables,
  { root, folder: home, remark }: { root: string; folder: string; remark: RemarkOn },
): Promise<Omit<Stage, "name" | "file" | "line">> {
  const folder = posix.join(home, fillText(outer, String(body.wdir ?? ".")).text);
  const ownParams = folder === home ? [] : [DEFAULT_PARAMS];
  const variables = await withVars(outer, [...ownParams, ...listOf(body.vars)], { root, folder });
  const fill = (key: string, template: unknown): string => {
    const { text, keys } = fillText(variables, String(template));
    for (const each of keys) remark(key, `Today's value of "${each.key}" in ${each.file} is written into "${key}"`);
    return text;
  };
  const pathOf = (key: string, template: unknown): string => {
    const path = fill(key, template);
    if (/^[a-z][\w+.-]+:\/\//i.test(path))
      throw new Unconvertible(`${path} is not a local file. Make a datasource of it`);
    return posix.isAbsolute(path) ? path : posix.join(folder, path).replace(/\/$/, "");
  };
  for (const [key, message] of Object.entries(NO_EQUIVALENT)) if (body[key] === true) remark(key, message);

  const outs = ["outs", "metrics", "plots"].flatMap((key) =>
    listOf(body[key]).map((out) => {
      const [path, options] = isRecord(out) ? (Object.entries(out)[0] ?? []) : [out];
      if (isRecord(options) && options.persist)
        remark(key, `"persist" is left out: ${path} is empty when the step starts`);
      return pathOf(key, path);
    }),
  );
  if (outs.length === 0) throw new Unconvertible("It has no output, and a step needs one");
  if (body.cmd === undefined || body.cmd === null) throw new Unconvertible('It has no "cmd"');
  const commands = [body.cmd].flat().map((command) => fillCommand(variables, String(command)));

  const params: Stage["params"] = new Map();
  const dependOn = (file: string, keys: string[] | null): void => {
    const earlier = params.has(file) ? params.get(file) : [];
    params.set(file, earlier && keys && !file.endsWith(".py") ? [...new Set([...earlier, ...keys])] : null);
  };
  for (const entry of listOf(body.params)) {
    for (const [file, keys] of isRecord(entry) ? Object.entries(entry) : [[DEFAULT_PARAMS, [entry]] as const]) {
      if (file.endsWith(".py"))
        remark("params", `All of ${file} counts, since keys are read only from YAML, JSON and TOML`);
      dependOn(pathOf("params", file), Array.isArray(keys) ? keys.map((key) => fill("params", key)) : null);
    }
  }
  for (const { file, key } of commands.flatMap(({ fixed }) => fixed)) {
    remark("cmd", `Today's value of "${key}" in ${file} is written into the command`);
  }
  const deps = listOf(body.deps).map((dep) => pathOf("deps", dep));
  return { folder, commands, deps, outs, params, descr: typeof body.desc === "string" ? body.desc : undefined };
}
