import { extname, resolve } from "node:path";
import { readTextIfExists, statIfExists } from "../../../base/disk/files.ts";
import { unlessItThrows } from "../../../base/errors.ts";
import type { Project } from "../../../catalog/project.ts";
import { fileOfStep } from "../../../graph/graph.ts";
import { FROM_DATASOURCE, type Step } from "../../../graph/step.ts";
import type { Provenance } from "../../pins.ts";

const LARGEST_CODE_BYTES = 16 * 2 ** 20;
const TYPESCRIPT = /^\.[cm]?[jt]sx?$/;
const EXPORTED_FUNCTION = /^export (?:async )?(?:function\*? ?|const )([\p{L}\p{N}_$]+)/u;

/** The file in which a step's own code or kwargs use one of these names of datasets, if there is one. */
export function whereNameIsUsed(
  project: Project,
  step: Step,
  made: Provenance,
  names: readonly string[],
): string | undefined {
  const anyName = `(?:${names.map(RegExp.escape).join("|")})`;
  const asWord = new RegExp(`(?<![\\p{L}\\p{N}_$])${anyName}(?![\\p{L}\\p{N}_$])`, "iu");
  // Outside TypeScript and SQL, a variable that is called like a dataset has nothing to do with it.
  const asText = new RegExp(`["'$]${anyName}(?![\\p{L}\\p{N}_./-])`, "u");

  for (const { name, kwargs } of step.transformations) {
    if (name === "edata.concat" && kwargs.source_column !== undefined) return fileOfStep(step);
    if (JSON.stringify(kwargs).includes("{params:")) return fileOfStep(step);
    if (name === "edata.sql" && asWord.test(String(kwargs.query ?? ""))) return fileOfStep(step);
    const ownKwargs = name.startsWith("edata.") ? kwargs.params : kwargs;
    if (name !== FROM_DATASOURCE && asText.test(JSON.stringify(Object.values(ownKwargs ?? {}))))
      return fileOfStep(step);
  }
  const functions = step.transformations.map(({ name }) => name.split(/[./]/).at(-1) ?? name);
  const files = made.recipe.transformations.flatMap(({ code }) => Object.keys(code ?? {}));
  return [...files, ...Object.keys(made.read?.modules ?? {})].find((file) => {
    const path = resolve(project.root, file);
    const text = (statIfExists(path)?.size ?? 0) <= LARGEST_CODE_BYTES ? (readTextIfExists(path) ?? "") : "";
    if (TYPESCRIPT.test(extname(file))) return asWord.test(codeOf(functions, text));
    return (extname(file) === ".sql" ? asWord : asText).test(text);
  });
}

/** A module's code without its comments, and without the exported functions that these functions do not lead to. */
function codeOf(functions: readonly string[], source: string): string {
  const statements = withoutComments(source).split(/^(?=export )/m);
  const nameOf = (statement: string): string | undefined => EXPORTED_FUNCTION.exec(statement)?.[1];
  // What follows an export at the top level, up to the next one, may be a helper or a constant.
  const isOneStatement = (statement: string): boolean => !/\n[^\s})\]]/.test(statement);
  const isOwn = (statement: string): boolean => functions.includes(nameOf(statement) ?? "");
  // In a file that has none of the step's functions, it is not known which exports are used.
  if (!statements.some(isOwn)) return statements.join("");
  const others = new Set(statements.filter((each) => nameOf(each) && isOneStatement(each) && !isOwn(each)));
  const body = (statement: string): string => statement.replace(EXPORTED_FUNCTION, "");
  let code = statements
    .filter((each) => !others.has(each))
    .map(body)
    .join("");
  for (let count = Infinity; others.size < count; ) {
    count = others.size;
    for (const statement of others) {
      if (!code.includes(nameOf(statement) ?? "")) continue;
      code += body(statement);
      others.delete(statement);
    }
  }
  return code;
}

function withoutComments(source: string): string {
  return unlessItThrows(() => new Bun.Transpiler({ loader: "ts" }).transformSync(source)) ?? source;
}
