import { extname, resolve } from "node:path";
import { isInside, portablePath, statIfExists } from "../../base/disk/files.ts";
import type { Project } from "../../catalog/project.ts";
import { datasetsOf, type StepEntry } from "../../catalog/schemas/step.ts";
import { resolveFunction } from "../../steps/kinds/typescript/reference.ts";
import { usageError } from "../options/flags.ts";
import { shellWord } from "../report/messages.ts";
import type { StepFlags } from "./step-entry.ts";

const INTERPRETERS = new Map([
  [".py", "python3"],
  [".r", "Rscript"],
  [".jl", "julia"],
  [".sh", "sh"],
  [".pl", "perl"],
  [".rb", "ruby"],
]);

/** "scripts/fit.py" is also a valid name for the export "py" of src/user/scripts/fit.ts, which nobody means. */
export function refuseScripts(project: Project, entry: StepEntry, given: StepFlags & { overwrite: boolean }): void {
  for (const item of entry.transformations ?? []) {
    const name = typeof item === "string" ? item : item[0];
    const extension = extname(name).toLowerCase();
    const interpreter = INTERPRETERS.get(extension);
    const file = [resolve(name), resolve(project.root, name)].find((path) => statIfExists(path)?.isFile());
    const looksLikeFile =
      /[./]/.test(name) && (file !== undefined || interpreter !== undefined || extension === ".ipynb");
    if (!looksLikeFile || resolveFunction(project.paths.code, name).exists) continue;
    const message = `--fn takes a function, and "${name}" is a file`;
    if (/^\.[mc]?[jt]sx?$/.test(extension))
      throw usageError(message, 'Name one of its exports: "text.clean" is the export "clean" of src/user/text.ts.');
    const path = file && isInside(project.root, file) ? portablePath(project.root, file) : (file ?? name);
    const program = interpreter ? [interpreter, path] : [path.includes("/") ? path : `./${path}`];
    const [builtIn, kwarg] =
      extension === ".ipynb"
        ? ["edata.notebook", `path=${path}`]
        : ["edata.command", `args=${JSON.stringify([...program, ...handedOver(entry)])}`];
    const repeated = Object.entries({ "--in": given.inputs, "--out": given.outputs, "--param": given.params }).flatMap(
      ([flag, values]) => values.flatMap((value) => [flag, value]),
    );
    const words = [
      given.name,
      ...repeated,
      "--fn",
      builtIn,
      "--kwarg",
      kwarg,
      ...(given.overwrite ? ["--overwrite"] : []),
    ];
    throw usageError(message, `Run it with ${builtIn}:\n  edata add step ${words.map(shellWord).join(" ")}`);
  }
}

/** The arguments that give a program the paths of its inputs, and then of its outputs. */
function handedOver(entry: StepEntry): string[] {
  const [inputs, outputs] = [datasetsOf(entry, "input"), datasetsOf(entry, "output")];
  const several = inputs.length > 1 || inputs.some((name) => name.includes("{"));
  return [
    ...(inputs.length === 0 ? [] : [several ? "{inputs}" : "{input}"]),
    ...(outputs.length === 1 ? ["{output}"] : outputs.map((name) => `{output:${name}}`)),
  ];
}
