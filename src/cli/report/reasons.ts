import { getOwn, type Json } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import type { Reason } from "../../engine/reasons.ts";
import { isScriptPath } from "../../observe/command-words.ts";
import { differingWords } from "../../views/style.ts";

export function describeReason(reason: Reason): string {
  switch (reason.type) {
    case "new":
      return `"${reason.dataset}" has not been built`;
    case "missing":
      return `"${reason.dataset}" is not in the cache`;
    case "waiting":
      return `waiting on step "${reason.step}"`;
    case "exhaustive":
      return "asked to run again";
    case "pin-edited":
      return `the pin of "${reason.dataset}" was edited by hand`;
    case "code":
      // Every file that a command names is in its recipe as code, also its data.
      if (reason.function === "edata.command" && !isScriptPath(reason.file))
        return `${reason.file}, which it names, changed`;
      return `code changed in ${reason.file}`;
    case "package":
      return `package ${reason.package} changed from ${reason.from ?? "none"} to ${reason.to ?? "none"}`;
    case "kwargs":
      if (reason.function === "edata.command" && reason.keys.join() === "args") {
        const [before, after] = differingWords([reason.from.args, reason.to.args]).map((words) =>
          JSON.stringify(words),
        );
        return `its command changed from ${before} to ${after}`;
      }
      return `kwargs of ${reason.function} changed: ${describeKwargs(reason)}`;
    case "version":
      return `${reason.function} has a new version`;
    case "transformations":
      return "the list of transformations changed";
    case "input":
      return `input "${reason.dataset}" changed`;
    case "inputs":
    case "outputs":
      return `the list of ${reason.type} changed`;
    case "seed": {
      const isStepName = typeof reason.to === "string";
      const note = isStepName ? ` (without "seed", that is the step's name)` : "";
      return `its seed changed from ${JSON.stringify(reason.from)} to ${JSON.stringify(reason.to)}${note}`;
    }
    case "params":
    case "metadata":
      return `its ${reason.type} changed`;
    case "file":
      return `depends_on file ${reason.file} changed`;
    case "paths":
      return 'the paths under "files" changed';
    case "key":
      return `${reason.key} in ${reason.file} changed from ${reason.from ?? "unset"} to ${reason.to ?? "unset"}`;
    case "spelling":
      return `${reason.key} in ${reason.file} is spelled so that PyYAML reads another value`;
    case "read-file":
      return `${reason.file}, which it reads, changed`;
    case "definition":
      return describeDefinition(reason);
    case "read-folder":
      return `the folder ${reason.folder}, which it lists, changed`;
    case "env":
      return `depends_on variable ${reason.variable} changed`;
    case "read-env":
      return `the variable ${reason.variable}, which it reads, changed`;
    case "program":
      return `the program ${reason.program} changed`;
    case "raw":
      return `raw file ${reason.file} changed`;
    case "read-options":
      return `read options changed: ${quotedList(reason.keys)}`;
    case "source-metadata":
      return "the datasource's description, licence or metadata changed";
    case "hash-algorithm":
      return "the project's hash algorithm changed";
  }
}

function describeDefinition({ file, name }: { file: string; name: string }): string {
  if (name === "__doc__") return `a docstring changed in ${file}`;
  const [, plain, docstrings] = /^(.*?)(\.__doc__)?$/.exec(name) ?? [];
  const subject = plain === "*" ? file : `${plain} in ${file}`;
  return docstrings ? `a docstring that ${subject} reaches changed` : `${subject}, or code that it uses, changed`;
}

/** Reasons in JSON output carry their words too. */
export function reasonsJson(reasons: readonly Reason[]): (Reason & { message: string })[] {
  return reasons.map((reason) => ({ ...reason, message: describeReason(reason) }));
}

/** Describes each distinct reason. Those past the first `most` are only counted. */
export function describeReasons(reasons: readonly Reason[], most: number): string[] {
  const descriptions = [...new Set(reasons.map(describeReason))];
  if (descriptions.length <= most) return descriptions;
  return [...descriptions.slice(0, most), `and ${descriptions.length - most} more`];
}

/** Reasons on one line. */
export function summariseReasons(reasons: readonly Reason[], most = 3): string {
  if (reasons.length > 0 && reasons.every(({ type }) => type === "new")) return "new";
  return describeReasons(reasons, most).join("; ");
}

const MOST_KWARGS = 4;
const LONGEST_VALUE = 40;

/** Such as `"depth" from 4 to 6`. */
function describeKwargs({ keys, from, to }: Reason & { type: "kwargs" }): string {
  const shown = (value: Json | undefined): string => {
    const text = value === undefined ? "unset" : JSON.stringify(value);
    return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE - 1)}…` : text;
  };
  const changes = keys
    .slice(0, MOST_KWARGS)
    .map((key) => `${JSON.stringify(key)} from ${shown(getOwn(from, key))} to ${shown(getOwn(to, key))}`);
  if (keys.length > MOST_KWARGS) changes.push(`and ${keys.length - MOST_KWARGS} more`);
  return changes.join(", ");
}
