import { resolve } from "node:path";
import { portablePath, readIfExists } from "../../../base/disk/files.ts";
import { failure } from "../../../base/errors.ts";
import { hashOnce } from "../../../base/hash.ts";
import { isRecord, type JsonObject, unlessEmpty } from "../../../base/json.ts";
import { decodeText } from "../../../base/text.ts";
import { parseBytes } from "../../../base/words.ts";
import type { Problem } from "../../../catalog/schema.ts";
import { datasetsOf, placeholdersIn } from "../../../catalog/schemas/step.ts";
import { READER_VERSION } from "../../../formats/list.ts";
import { fillText } from "../../../graph/params.ts";
import { keepsReader, type Step } from "../../../graph/step.ts";
import { essenceOf, type Family, paramColumnsOf } from "../../../tables/sql/syntax.ts";
import { checkKwargs, type InspectRequest, noFileCanChange, type StepKind } from "../../kind.ts";
import type { SqlPayload, SqlSource } from "./run.ts";

interface SqlKwargs {
  path?: string;
  query?: string;
  params?: JsonObject;
}

const SQL_KWARGS = {
  additionalProperties: false,
  properties: {
    path: { type: "string", description: 'A file of SQL, from the project\'s root: "sql/visits.sql".' },
    query: { type: "string", description: 'The SQL itself: "select * from visits where year = $year".' },
    params: { type: "object", description: 'Values for $names, beside the step\'s own params: { "least": 10 }.' },
  },
} as const;

function checkSqlKwargs({ path, query }: JsonObject): Problem | undefined {
  if ((path === undefined) !== (query === undefined)) return undefined;
  return { path: [], message: 'it takes either "path" or "query"', hint: 'Write { "path": "sql/visits.sql" }.' };
}

/** Raise it when a query may give another result, as with each upgrade of DuckDB: rows may come in another order. */
const SQL_VERSION = 2;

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
    const isKept = request.pinned?.function === transformation.name && keepsReader(step);
    const { version, reader } = (isKept && request.pinned) || { version: SQL_VERSION, reader: READER_VERSION };
    return {
      recipe: { function: transformation.name, version, reader: readsFile ? reader : undefined, kwargs, code },
      kwargs: transformation.kwargs,
      runs: "anywhere",
      firstChangedFile: noFileCanChange,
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

/** Reads the SQL that a transformation names or holds. */
function readSource(root: string, request: InspectRequest): SqlSource {
  const { kwargs, kwargsPath } = request.transformation;
  const { path, query = "" } = kwargs as SqlKwargs;
  if (path === undefined) {
    refusePastedParams(request);
    return { sql: query };
  }
  const file = resolve(root, path);
  const bytes = readIfExists(file);
  if (bytes) return { sql: decodeText(bytes, file), path: portablePath(root, file) };
  throw failure("NOT_FOUND", `Step "${request.step.name}" runs ${path}, which does not exist`, {
    location: request.locate([...kwargsPath, "path"]),
    hint: "Create the file, or correct its path, which starts at the project's root.",
  });
}

/** Every other kwarg has its placeholders filled in. In SQL, a value with a quote in it would then change the query. */
function refusePastedParams({ step, transformation, locate }: InspectRequest): void {
  const place = [...transformation.kwargsPath, "query"];
  const memberOf = (value: unknown, key: string | number): unknown =>
    Array.isArray(value) || isRecord(value) ? Reflect.get(value, key) : undefined;
  const written = String(place.reduce(memberOf, step.entry));
  const param = placeholdersIn(written).find((name) => Object.hasOwn(step.params, name));
  if (param === undefined) return;
  throw failure("BAD_CATALOG", `The query of step "${step.name}" has {${param}}, but params are not pasted into SQL`, {
    location: locate(place),
    hint: `Write $${param}, without quotes, for its value. An input such as "site-{${param}}" is the table site.`,
  });
}
