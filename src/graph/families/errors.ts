import { type EasydataError, failure, NotFoundError } from "../../base/errors.ts";
import { quotedList } from "../../base/words.ts";
import type { ParamEntry } from "../../catalog/schemas/params.ts";
import type { Family } from "./family.ts";

function originOf(param: ParamEntry): string {
  if (Array.isArray(param)) return "its list";
  if (param.files !== undefined) return `the files ${param.files}`;
  return param.follows === undefined ? `the column "${param.column}" of "${param.dataset}"` : `"${param.follows}"`;
}

/** For a family's name where one member is needed. */
export function valueNeeded(template: string, param: string): EasydataError {
  return failure("BAD_USAGE", `"${template}" needs a value for {${param}}`, {
    hint: `Give --param ${param}=VALUE, or in code the option "params".`,
  });
}

/** For a member that was asked for, in words such as `"site-x"`, and that the family does not have. */
export function noSuchMember(family: Family, asked: string): EasydataError {
  const origins = Object.entries(family.entry.params ?? {}).map(([key, param]) => {
    const values = [...new Set(family.members.map(({ params }) => String(params[key])))];
    return `The values of "${key}" come from ${originOf(param)}: ${quotedList(values, 5)}.`;
  });
  return new NotFoundError(`The family "${family.name}" has no member ${asked}`, { hint: origins.join(" ") });
}
