import type { Json, JsonObject } from "../../../base/json.ts";
import type { PythonObserver } from "../python/observe.ts";

/** A JSON string is also a string literal in Python and R. In Julia, a `$` in it has to be escaped too. */
const quote = JSON.stringify;

function rLiteral(value: Json): string {
  if (value === null) return "NULL";
  if (typeof value === "boolean") return value ? "TRUE" : "FALSE";
  if (typeof value !== "object") return quote(value);
  const members = Array.isArray(value)
    ? value.map(rLiteral)
    : Object.entries(value).map(([key, item]) => `${quote(key)} = ${rLiteral(item)}`);
  return `list(${members.join(", ")})`;
}

function juliaLiteral(value: Json): string {
  if (value === null) return "nothing";
  if (typeof value !== "object") return quote(value).replaceAll("$", "\\$");
  if (Array.isArray(value)) return `[${value.map(juliaLiteral).join(", ")}]`;
  const pairs = Object.entries(value).map(([key, item]) => `${juliaLiteral(key)} => ${juliaLiteral(item)}`);
  return `Dict(${pairs.join(",")})`;
}

const ASSIGNMENTS: Record<string, (name: string, value: Json) => string> = {
  python: (name, value) => `${name} = _edata_loads(${quote(JSON.stringify(value))})`,
  r: (name, value) => `${name} <- ${rLiteral(value)}`,
  julia: (name, value) => `${name} = ${juliaLiteral(value)};`,
};

/** Code that sets the variables; `undefined` for a language that has to read them from the environment. */
export function injectedCode(language: string, variables: JsonObject): string | undefined {
  const assign = Object.hasOwn(ASSIGNMENTS, language) ? ASSIGNMENTS[language] : undefined;
  if (!assign) return undefined;
  const assignments = Object.entries(variables).map(([name, value]) => assign(name, value));
  const imports = language === "python" ? ["from json import loads as _edata_loads"] : [];
  return ["# Injected by edata", ...imports, ...assignments].join("\n");
}

/** The code that has a Python kernel observe itself from then on, so that what Jupyter has imported does not count. */
export function preludeOf({ env, ownPath }: PythonObserver): string {
  const code = `
import os, sys
os.environ["EDATA_OBSERVE_ROOT"] = ${quote(env.EDATA_OBSERVE_ROOT)}
os.environ["EDATA_OBSERVE_JOURNAL"] = ${quote(env.EDATA_OBSERVE_JOURNAL)}
own_path = ${quote(ownPath)}
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [own_path, os.environ.get("PYTHONPATH")]))
sys.path.insert(0, own_path.split(os.pathsep)[-1])
if sys.version_info >= (3, 9):
    from edata import _observe
    _observe.start()
`;
  // Its names stay out of the notebook's own.
  return `exec(${quote(code)}, {})`;
}
