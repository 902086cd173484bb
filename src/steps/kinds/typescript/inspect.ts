import { resolve } from "node:path";
import { portablePath } from "../../../base/disk/files.ts";
import { hasCode, NotFoundError } from "../../../base/errors.ts";
import { getOwn } from "../../../base/json.ts";
import { type InspectContext, type InspectRequest, type TransformationRecipe, unlessEmpty } from "../../kind.ts";
import type { Program } from "./program.ts";
import { type CodeEntry, resolveFunction } from "./reference.ts";

export interface InspectedCode {
  recipe: Pick<TransformationRecipe, "code" | "packages">;
  program(): Promise<Program>;
}

const resolved = new WeakMap<InspectContext["code"], Map<string, ReturnType<typeof resolveFunction>>>();

/** Finds and fingerprints the user's function of that name. */
export async function inspectFunction(
  context: InspectContext,
  request: InspectRequest,
  name: string,
): Promise<InspectedCode> {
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
    return await inspectCode(context, request, entry);
  } catch (error) {
    throw hasCode(error, "NOT_FOUND") ? missing(`does not export "${entry.exported}"`, error.hint) : error;
  }
}

export async function inspectCode(
  context: InspectContext,
  request: InspectRequest,
  entry: CodeEntry,
): Promise<InspectedCode> {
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
