// The settings that `try` varies, by the names that `compare` gives them. Each comes down to one value in one file: an
// entry of the catalog, or a file of settings. Only that value's text is replaced, since `apply` may put the file in
// the working tree.

import { extname, posix, resolve } from "node:path";
import { isInside, portablePath, readIfExists } from "../../base/disk/files.ts";
import { type EasydataError, failure } from "../../base/errors.ts";
import { getOwn, rawJson } from "../../base/json.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { type JsonPath, jsonc } from "../../catalog/json-file.ts";
import type { Project } from "../../catalog/project.ts";
import { REFERENCE } from "../../graph/params.ts";
import type { Step } from "../../graph/step.ts";
import { isSettingsFile, keysIn, parseSettings, textOfValue, valueAt } from "../../steps/depended-keys.ts";

/** Where a setting stands. `wrap` gives the JSON that goes there, from that of a value. */
export interface Place {
  /** From the project's root. */
  file: string;
  path: JsonPath;
  wrap?(json: string): string;
}

const FORMS = "A setting is a kwarg, as in fit.depth, a param, or a key of a file, as in params.yaml:train.depth.";
/** Older readers of YAML, such as Python's, take these words for booleans. */
const PLAIN_IN_YAML = /^"(?!(?:y|n|yes|no|on|off|true|false|null)"$)([a-z][\w./-]*)"$/i;
const SWITCH = /^"(?:true|false|yes|no|on|off)"$/i;

/** The places that a setting's name stands for, among these steps. */
export async function placesOf(project: Project, steps: readonly Step[], name: string): Promise<Place[]> {
  const refusal = (why: string, hint = FORMS): EasydataError =>
    failure("BAD_USAGE", `Cannot set ${name}: ${why}`, { hint });
  const key = name.replace(/\[(\d+)\]/g, ".$1");
  const [, given, inner = ""] = /^([^:]+):(.+)$/.exec(key) ?? [];
  if (given !== undefined) {
    const file = posix.normalize(given);
    const path = resolve(project.root, file);
    if (!isSettingsFile(file)) throw refusal("only a YAML, JSON or TOML file has keys");
    const content = isInside(project.root, path) ? readIfExists(path) : undefined;
    if (!content) throw refusal(`the project has no file ${file}`, "Paths start at the project's root.");
    const settings = await parseSettings(content, path);
    const keys = keysIn(settings);
    const found = keys.get(inner);
    if (found)
      return [{ file: portablePath(project.root, path), path: found, wrap: spelledLike(valueAt(settings, inner)) }];
    throw refusal(
      `${file} has no such key`,
      didYouMean(inner, keys.keys()) ?? `It has ${quotedList([...keys.keys()])}.`,
    );
  }

  const entries = new Map(steps.map(({ entryName, entry }) => [entryName, entry]));
  const fileOf = (entryName: string): string => portablePath(project.root, project.steps.fileOf(entryName));
  const families = [...entries].filter(([, { params }]) => Array.isArray(getOwn(params, key)));
  if (families.length > 0) {
    return families.map(([entryName]) => ({
      file: fileOf(entryName),
      path: ["params", key],
      wrap: (json) => `[${json}]`,
    }));
  }
  // DVC names a key without its file. A kwarg of that name goes first.
  const declared = steps.flatMap(({ dependsOn }) => Object.entries(dependsOn.keys));
  const [fileWithKey] = declared.find(([, keys]) => keys.some((each) => `${key}.`.startsWith(`${each}.`))) ?? [];
  const inFile = (): Promise<Place[]> => placesOf(project, steps, `${fileWithKey}:${key}`);
  const named = [...entries].filter(([entryName]) => key.startsWith(`${entryName}.`));
  const [entryName, entry] = named.sort(([a], [b]) => b.length - a.length)[0] ?? [];
  if (entryName === undefined || !entry) {
    if (fileWithKey) return inFile();
    const hint = didYouMean(key.split(".")[0] ?? "", entries.keys());
    throw refusal("no step on the way has that name, or lists such a param", hint);
  }
  const [file, kwarg] = [fileOf(entryName), key.slice(entryName.length + 1)];
  const { transformations = [], datasource_opts: options } = entry;
  const holders: [JsonPath, unknown][] = [
    [["datasource_opts"], options],
    ...transformations.map((item, i): [JsonPath, unknown] => [
      ["transformations", i, 1],
      Array.isArray(item) && item[1],
    ]),
  ];
  const places = holders.flatMap(([at, kwargs]) => {
    const path = keysIn(kwargs).get(kwarg);
    return path ? [{ file, path: [...at, ...path], wrap: spelledLike(valueAt(kwargs, kwarg)) }] : [];
  });
  if (places.length > 0) return places;
  if (fileWithKey) return inFile();
  if (kwarg === "seed") return [{ file, path: ["seed"] }];

  const [top = "", ...below] = kwarg.split(".");
  const referred = holders.flatMap(([, kwargs]) => [...String(valueAt(kwargs, top)).matchAll(REFERENCE)])[0];
  if (referred) return placesOf(project, steps, [`${referred[1]}:${referred[2]}`, ...below].join("."));
  // The function's own default has stood for it until now.
  const [last, position] = [transformations.at(-1), transformations.length - 1];
  if (below.length > 0 || (last === undefined && entry.datasource_name === undefined))
    throw refusal(`step "${entryName}" has no such kwarg`);
  if (last === undefined) return [{ file, path: ["datasource_opts", top] }];
  return [{ file, path: ["transformations", position, 1, top] }];
}

/** In place of a boolean, R's TRUE, Python's False and YAML's "no" are booleans. As texts, all could pass for true. */
function spelledLike(old: unknown): (json: string) => string {
  return (json) => (typeof old === "boolean" && SWITCH.test(json) ? String(/true|yes|on/i.test(json)) : json);
}

/** The text of a file, with this JSON at a place in it. */
export async function withValue(text: string, { file, path, wrap = String }: Place, json: string): Promise<string> {
  const value = wrap(json);
  if (extname(file).toLowerCase() === ".toml") return inToml(text, { file, path }, value);
  if (extname(file).toLowerCase() !== ".json") return inYaml(text, { file, path }, value);
  const { modify, applyEdits, findNodeAtLocation, parseTree } = jsonc();
  const tree = parseTree(text, [], { allowTrailingComma: true });
  const call = tree && path[0] === "transformations" ? findNodeAtLocation(tree, path.slice(0, 2)) : undefined;
  // A function that has had no kwargs stands by its name alone.
  const withKwargs =
    call?.type === "string" ? splice(text, [call.offset, call.offset + call.length], `["${call.value}", {}]`) : text;
  const exact = JSON.parse(value, (_, each, { source = "" } = {}) =>
    typeof each === "number" ? rawJson(source) : each,
  );
  return applyEdits(withKwargs, modify(withKwargs, [...path], exact, {}));
}

function splice(text: string, [start = 0, end]: readonly number[], replacement: string): string {
  return text.slice(0, start) + replacement + text.slice(end);
}

async function inYaml(text: string, { file, path }: Place, json: string): Promise<string> {
  const { parseDocument, isNode, isCollection } = await import("yaml");
  const node = parseDocument(text, { stringKeys: true }).getIn(path, true);
  if (!isNode(node) || !node.range) throw cannotEdit({ file, path });
  // Python reads 1e-3 as a text, and 1.0e-3 as a number.
  const spelled = json
    .replace(PLAIN_IN_YAML, "$1")
    .replace(/"(?:\\.|[^"\\])*"|(\d+)(\.\d+)?e([-+]?)/gi, (all, whole, fraction = ".0", sign) =>
      whole ? `${whole}${fraction}e${sign || "+"}` : all,
    );
  const [start, end] = node.range;
  const old = text.slice(start, end);
  const space = isCollection(node) && !node.flow ? "  " : old === "" && text[start - 1] === ":" ? " " : "";
  // To R and Python, a bare "no" is a boolean too.
  const isSwitch = SWITCH.test(`"${old}"`) && SWITCH.test(json);
  return splice(text, [start, start + old.trimEnd().length], space + (isSwitch ? JSON.parse(json) : spelled));
}

/** The reader of TOML does not say where a value stands. So each `key = value` is tried, until the right one has changed. */
async function inToml(text: string, place: Place, json: string): Promise<string> {
  const { file, path } = place;
  const [key, wanted] = [path.join("."), await parseSettings(Buffer.from(json), "value.json")];
  const assignment = new RegExp(
    `${RegExp.escape(String(path.at(-1)))}["']?\\s*=\\s*("(?:\\\\.|[^"\\\\])*"|'[^']*'|\\[[^=]*?\\](?=\\s*(?:[#,}]|$))|[^\\s,}#]+)`,
    "gdm",
  );
  const valueIn = async (edited: string): Promise<string> =>
    textOfValue(valueAt(await parseSettings(Buffer.from(edited), file).catch(() => undefined), key));
  if ((await valueIn(text)) === textOfValue(wanted)) return text;
  for (const { indices } of text.matchAll(assignment)) {
    const edited = splice(text, indices?.[1] ?? [], json);
    if ((await valueIn(edited)) === textOfValue(wanted)) return edited;
  }
  throw cannotEdit(place);
}

function cannotEdit({ file, path }: Place): EasydataError {
  return failure("BAD_USAGE", `Cannot put that value at ${path.join(".")} in ${file}`, {
    hint: "The file has to spell the key out, with a value of its own. TOML has no null.",
  });
}
