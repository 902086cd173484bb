import { dirname, resolve } from "node:path";
import { portablePath } from "../../base/disk/files.ts";
import { hasCode, NotFoundError } from "../../base/errors.ts";
import { getOwn, unlessEmpty } from "../../base/json.ts";
import { Fingerprints } from "../../code/typescript/fingerprints.ts";
import { isInstalled, packageVersion } from "../../code/typescript/packages.ts";
import type { CodeEntry, Fingerprint, PackageUse, Program } from "../../code/typescript/program.ts";
import { ignoreOf, isIgnored, type UserCode } from "../../observe/places.ts";
import { allowedWatching } from "../../observe/system/protocol.ts";
import type { Host, HostCheck, InspectContext, InspectRequest } from "../kind.ts";
import type { TransformationRecipe } from "../recipe.ts";

export interface InspectedCode {
  recipe: Pick<TransformationRecipe, "code" | "packages">;
  program(): Promise<Program>;
  /** A macro reads what it likes, and does so again wherever the code runs, so code that has one runs "here". */
  runs: "anywhere" | "here";
  code: UserCode;
}

/** Finds and fingerprints the user's function of that name. */
export async function inspectFunction(
  context: InspectContext,
  request: InspectRequest,
  name: string,
): Promise<InspectedCode> {
  const entry = context.cache(Fingerprints).entryOf(name);
  const notFound = (why: string, hint: string | undefined): Error => {
    const file = portablePath(context.project.root, entry.file);
    return new NotFoundError(`Step "${request.step.name}" calls "${name}", but ${file} ${why}`, {
      location: request.locate(request.transformation.namePath),
      hint,
    });
  };
  if (!entry.exists) {
    const hint = `Create it, with "export function ${entry.exported}(inputs, kwargs, context) { … }".`;
    throw notFound("does not exist", hint);
  }
  try {
    return await inspectCode(context, request, entry);
  } catch (error) {
    throw hasCode(error, "NOT_FOUND") ? notFound(`does not export "${entry.exported}"`, error.hint) : error;
  }
}

export async function inspectCode(
  context: InspectContext,
  request: InspectRequest,
  entry: CodeEntry,
): Promise<InspectedCode> {
  const { step, pinned } = request;
  const code = await context.cache(Fingerprints).of(entry);
  const { blindSpots, packages, usesMacros } = code.fingerprint;
  if (blindSpots.length > 0 && step.dependsOn.files.length === 0) {
    // The system's watcher sees what such code loads.
    const isWatched = step.entry.watch !== false && allowedWatching().way !== "none";
    if (!isWatched) warnOfBlindSpots(context, step.entryName, blindSpots);
  }
  // Like an absent raw file, a package that is not installed is taken to be what the pin says. So is an ignored one.
  const versions = Object.entries(packages).map(([name, version]) => [
    name,
    (isIgnored(ignoreOf(context.project, step), "packages", name) ? getOwn(pinned?.packages, name) : undefined) ??
      version ??
      getOwn(pinned?.packages, name) ??
      null,
  ]);
  const wanted: Fingerprint["packages"] = Object.fromEntries(versions);
  const isMissing = ({ name, from, key, isRequired }: PackageUse): boolean => {
    // Code may try a package and do without it, unless the recipe says that it had it.
    if (key !== undefined) return packages[key] === null && (isRequired || wanted[key] !== null);
    return isRequired && !isInstalled(name, resolve(context.project.root, from));
  };
  return {
    recipe: { code: code.fingerprint.code, packages: unlessEmpty(wanted) },
    runs: usesMacros ? "here" : "anywhere",
    code: {
      files: Object.keys(code.fingerprint.code),
      isFingerprinted: true,
      texts: [JSON.stringify([request.transformation.kwargs, code.fingerprint.strings])],
      npmFolder: dirname(entry.file),
    },
    async program() {
      const program = await code.program();
      const missing = program.packages.find(isMissing)?.name;
      if (missing === undefined) return program;
      throw new NotFoundError(`Step "${step.name}" imports the package "${missing}", which is not installed`, {
        location: { file: entry.file },
        hint: `Run "npm install ${missing}" in the project, or "npm install" if package.json lists it.`,
      });
    },
  };
}

function warnOfBlindSpots({ task, project }: InspectContext, step: string, spots: Fingerprint["blindSpots"]): void {
  for (const { what, location } of spots) {
    task.emit({
      type: "warning",
      message: `Step "${step}" has ${what}, so edata cannot tell before it runs what code it loads`,
      location: { ...location, file: resolve(project.root, location.file) },
      hint: 'List those files in the step\'s "depends_on": { "files": [ … ] }, or use a plain import.',
    });
  }
}

/** The user's code travels with a job. The packages that it imports do not, so the host needs the same versions. */
export function checkPackages({ project }: Host, program: Program, recipe: TransformationRecipe): HostCheck {
  const differences = new Set<string>();
  for (const { name, from, key, isRequired } of program.packages) {
    const folder = resolve(project.root, from);
    if (key === undefined) {
      if (isRequired && !isInstalled(name, folder)) differences.add(`it has no ${name}`);
      continue;
    }
    const wanted = getOwn(recipe.packages, key) ?? null;
    const found = packageVersion(name, folder);
    if (found === wanted) continue;
    const installed = found ? `${name} ${found}` : `no ${name}`;
    differences.add(`it has ${installed}, not ${wanted ?? "none"}`);
  }
  return { differences: [...differences] };
}
