import { resolve } from "node:path";
import { hasCode, NotFoundError } from "../base/errors.ts";
import { portablePath } from "../base/files.ts";
import { getOwn } from "../base/json.ts";
import type { Program } from "./code/program.ts";
import { type CodeEntry, resolveFunction } from "./code/reference.ts";
import { type PartRecipe, type PartRequest, type SurveyContext, unlessEmpty } from "./part.ts";

export interface SurveyedCode {
  recipe: Pick<PartRecipe, "code" | "packages">;
  program(): Promise<Program>;
}

const resolved = new WeakMap<SurveyContext["code"], Map<string, ReturnType<typeof resolveFunction>>>();

/** Finds and fingerprints the user's function of that name. */
export async function surveyFunction(
  context: SurveyContext,
  request: PartRequest,
  name: string,
): Promise<SurveyedCode> {
  const known = resolved.get(context.code) ?? new Map<string, ReturnType<typeof resolveFunction>>();
  const entry = known.get(name) ?? resolveFunction(context.project.paths.code, name);
  resolved.set(context.code, known.set(name, entry));
  const missing = (why: string, hint: string | undefined): Error =>
    new NotFoundError(
      `Step "${request.step.name}" calls "${name}", but ${portablePath(context.project.root, entry.file)} ${why}`,
      {
        location: request.locate(request.transformation.namePath),
        hint,
      },
    );
  if (!entry.exists)
    throw missing(
      "does not exist",
      `Create it, with "export function ${entry.exported}(inputs, kwargs, context) { … }".`,
    );
  try {
    return await surveyCode(context, request, entry);
  } catch (error) {
    throw hasCode(error, "NOT_FOUND") ? missing(`does not export "${entry.exported}"`, error.hint) : error;
  }
}

export async function surveyCode(
  context: SurveyContext,
  request: PartRequest,
  entry: CodeEntry,
): Promise<SurveyedCode> {
  const { step, pinned } = request;
  const code = await context.code.of(entry);
  const { blindSpots, packages } = code.fingerprint;
  for (const { what, location } of step.dependsOn.files.length > 0 ? [] : blindSpots) {
    context.task.emit({
      type: "warning",
      message: `Step "${step.entryName}" has ${what}, and edata cannot see the code that it loads: a change there reruns nothing`,
      location: { ...location, file: resolve(context.project.root, location.file) },
      hint: 'List those files in the step\'s "depends_on": { "files": [ … ] }, or use a plain import.',
    });
  }
  // Like an absent raw file, a package that is not installed is taken to be what the pin says.
  const versions = Object.entries(packages).map(([name, version]) => [
    name,
    version ?? getOwn(pinned?.packages, name) ?? null,
  ]);
  return {
    recipe: { code: code.fingerprint.code, packages: unlessEmpty(Object.fromEntries(versions)) },
    async program() {
      const absent = Object.keys(packages).find((name) => packages[name] === null);
      if (absent === undefined) return code.program();
      throw new NotFoundError(`Step "${step.name}" imports the package "${absent}", which is not installed`, {
        location: { file: entry.file },
        hint: `Run "npm install ${absent}" in the project, or "npm install" if package.json lists it.`,
      });
    },
  };
}
