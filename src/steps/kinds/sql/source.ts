import { resolve } from "node:path";
import { portablePath, readIfExists } from "../../../base/disk/files.ts";
import { failure } from "../../../base/errors.ts";
import { isRecord } from "../../../base/json.ts";
import { decodeText } from "../../../base/text.ts";
import { placeholdersIn } from "../../../catalog/schemas/step.ts";
import type { InspectRequest } from "../../kind.ts";
import type { SqlKwargs } from "./kwargs.ts";

/** A text of SQL, with the file that it is from, if it has one of its own. */
export interface SqlSource {
  sql: string;
  path?: string | undefined;
}

/** Reads the SQL that a transformation names or holds. */
export function readSource(root: string, request: InspectRequest): SqlSource {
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
