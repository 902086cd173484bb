import { hashOnce } from "../../../base/hash.ts";
import type { JsonObject } from "../../../base/json.ts";
import { parseBytes } from "../../../base/words.ts";
import { datasetsOf } from "../../../catalog/schemas/step.ts";
import { READER_VERSION } from "../../../formats/version.ts";
import { fillText } from "../../../graph/params.ts";
import type { Step } from "../../../graph/step.ts";
import { checkKwargs, type StepKind } from "../../kind.ts";
import { unlessEmpty } from "../../recipe.ts";
import { type Family, paramColumnsOf } from "./families.ts";
import { checkSqlKwargs, SQL_KWARGS, type SqlKwargs } from "./kwargs.ts";
import type { SqlPayload } from "./payload.ts";
import { readSource } from "./source.ts";
import { essenceOf } from "./tokens.ts";

/** Raise it with each upgrade of DuckDB, which may change the order of rows and the last digits of sums. */
const SQL_VERSION = 1;

/** `edata.sql`. Its code is the tokens of its query. */
const sqlKind: StepKind<SqlPayload> = {
  async inspect({ project }, request) {
    checkKwargs({ kwargs: SQL_KWARGS, check: checkSqlKwargs }, request);
    const { step, transformation } = request;
    const source = readSource(project.root, request);
    const { resources, repeatable = true } = step.entry;
    const families = familiesOf(step);
    const essence = essenceOf(source.sql);
    const { params } = transformation.kwargs as SqlKwargs;
    const kwargs: JsonObject = source.path === undefined ? { query: essence } : { path: source.path };
    if (params && unlessEmpty(params)) kwargs.params = params;
    // These two are not kwargs, but they decide the result as kwargs do.
    if (families.length > 0) kwargs.families = Object.fromEntries(families.map(describeFamily));
    if (!repeatable) kwargs.repeatable = false;
    const code = source.path === undefined ? undefined : { [source.path]: hashOnce(project.algorithm, essence) };
    const readsFile = Object.values(request.inputPaths ?? {}).some(({ key }) => key === "files");
    const reader = readsFile ? READER_VERSION : undefined;
    return {
      recipe: { function: transformation.name, version: SQL_VERSION, reader, kwargs, code },
      prepare: async () => ({
        source,
        entry: { name: step.entryName, place: [...transformation.kwargsPath, "query"] },
        families,
        outputTemplates: datasetsOf(step.entry, "output"),
        memoryBytes: resources?.memory === undefined ? undefined : parseBytes(resources.memory),
        threads: repeatable ? 1 : (resources?.cpus ?? 1),
      }),
    };
  },

  // The query travels with the job, and every machine with the same version of edata has the same DuckDB.
  checkHost: async () => ({ differences: [] }),

  async run({ name, kwargs, payload }, running) {
    const { runSql } = await import("./run.ts");
    const { nextFlow } = await import("../../runner/flow.ts");
    return nextFlow(await runSql(running, payload, (kwargs as SqlKwargs).params), name, running);
  },
};

export default sqlKind;

/**
 * The inputs with placeholders. One that the step's own params fill is a family of one member without columns for its
 * params, so that one file of SQL can serve every member of the step.
 */
function familiesOf({ entry, spelled, gathered }: Step): Family[] {
  return datasetsOf(entry, "input").flatMap((template, position) => {
    const members = gathered.find((input) => input.position === position)?.members;
    if (members) return { template, members };
    const name = fillText(template, spelled);
    return name === template ? [] : { template, members: [{ name, params: {} }] };
  });
}

function describeFamily(family: Family): [template: string, columns: JsonObject] {
  const columns = paramColumnsOf(family).map(([param, isNumeric]) => [param, isNumeric ? "number" : "text"]);
  return [family.template, Object.fromEntries(columns)];
}
