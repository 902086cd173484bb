import { portablePath } from "../../../base/disk/files.ts";
import { NotFoundError } from "../../../base/errors.ts";
import { unlessEmpty } from "../../../base/json.ts";
import { didYouMean } from "../../../base/words.ts";
import type { Project } from "../../../catalog/project.ts";
import { datasetsOf } from "../../../catalog/schemas/step.ts";
import { type FunctionFinding, fingerprintFunction } from "../../../code/python/fingerprint.ts";
import { installedVersion, PythonSetup } from "../../../code/python/interpreter.ts";
import { findModule } from "../../../code/python/modules.ts";
import { packagesThatCount } from "../../../code/python/packages.ts";
import type { Step } from "../../../graph/step.ts";
import { paramsForPython, signatureIn, spellingsForPython } from "../../exchange/kwargs.ts";
import type { Host, InspectContext, InspectedTransformation, InspectRequest, StepKind } from "../../kind.ts";
import { noFileCanChange } from "../../kind.ts";
import type { PythonProgram } from "./run.ts";

/** These decide the results of the packages that are built on them. */
const FOUNDATIONS = ["numpy", "scipy"];

/** A Python function of the project, named as `module:function`. */
const pythonKind: StepKind<PythonProgram> = {
  inspect: inspectFunction,

  async checkHost(host, { payload }) {
    return { differences: hostDifferences(host, payload.versions) };
  },

  async run(action, running) {
    const { runFunction } = await import("./run.ts");
    return runFunction(action, running);
  },
};

export default pythonKind;

async function inspectFunction(
  context: InspectContext,
  request: InspectRequest,
): Promise<InspectedTransformation<PythonProgram>> {
  const { name, kwargs } = request.transformation;
  const [module = "", functionName = ""] = name.split(":");
  const setup = context.cache(PythonSetup);
  const wanted = { module, name: functionName, roots: setup.roots, pinned: request.pinned?.code };
  const found = await fingerprintFunction(context, wanted);
  if (found.kind !== "found") throw notFound(found, context.project, request);
  const spellings = spellingsForPython(request);
  const params = request.step.entry.params && paramsForPython(request.step);
  const sources = params || unlessEmpty(spellings) ? await found.sources() : [];
  const source = sources.find((each) => each.module === module)?.text ?? "";
  const written = Object.entries(spellings).filter(
    ([key]) => !(typeof kwargs[key] === "number" && hasOwnType(signatureIn(source, functionName), key)),
  );
  // Only a function that takes the context can tell, and no kwarg has that name.
  if (
    params &&
    /\bcontext\b/.test(signatureIn(source, functionName)) &&
    sources.some(({ text }) => text.includes(".params"))
  )
    written.push(["context", params]);
  return {
    recipe: {
      function: name,
      kwargs: unlessEmpty(kwargs),
      written: unlessEmpty(Object.fromEntries(written)),
      code: found.code,
    },
    kwargs,
    runs: "anywhere",
    firstChangedFile: noFileCanChange,
    code: {
      files: Object.keys(found.code),
      isFingerprinted: true,
      texts: [JSON.stringify([kwargs, found.strings])],
      python: () => setup.interpreter,
      async definitions(clues, settings) {
        const { DefinitionSearch } = await import("../../../code/python/definitions.ts");
        return new DefinitionSearch(context, wanted).run(clues, [
          JSON.stringify([kwargs, request.step.params]),
          ...settings,
        ]);
      },
    },
    async prepare() {
      const sources = await found.sources();
      return {
        sources,
        ahead: await found.importsAhead(sources),
        spellings,
        params,
        imports: found.packages,
        versions: context
          .cache(ProvidingVersions)
          .byModules.getOrInsertComputed(found.packages.join(), () =>
            versionsProviding(found.packages, setup.packageFolders),
          ),
        families: familiesOf(request.step),
      };
    },
  };
}

/** Whether a parameter gets the same number for `1` as for `1.0`, by its annotation or its default. */
function hasOwnType(signature: string, parameter: string): boolean {
  const typed = String.raw`:\s*["']?(?:Optional\[)?(?:float|int)\]?(?:\s*\|\s*None)?["']?\s*[,=)]|=\s*-?(?:\d*\.\d|\d+[.e])`;
  return new RegExp(String.raw`[(,]\s*(?:#.*\s*)*${RegExp.escape(parameter)}\s*(?:${typed})`).test(signature);
}

function familiesOf({ entry, gathered }: Step): (number | null)[] {
  return datasetsOf(entry, "input").map(
    (_, i) => gathered.find(({ position }) => position === i)?.members.length ?? null,
  );
}

function notFound(
  finding: Exclude<FunctionFinding, { kind: "found" }>,
  { root }: Project,
  { step, transformation, locate }: InspectRequest,
): NotFoundError {
  const [module = "", functionName = ""] = transformation.name.split(":");
  const refusal = (why: string, hint: string): NotFoundError =>
    new NotFoundError(`Step "${step.name}" calls "${transformation.name}", but ${why}`, {
      location: locate(transformation.namePath),
      hint,
    });
  if (finding.kind === "missing-function") {
    const hint = didYouMean(functionName, finding.existing) ?? `Add "def ${functionName}(…):" to it.`;
    return refusal(`${portablePath(root, finding.file)} has no function "${functionName}"`, hint);
  }
  const lastPart = finding.missing.slice(finding.missing.lastIndexOf(".") + 1);
  const advice =
    `Create src/${module.replaceAll(".", "/")}.py. Modules are found from the project's root, src and src/user; ` +
    "call a function of an installed package from one of those.";
  return refusal(`the project has no module "${finding.missing}"`, didYouMean(lastPart, finding.existing) ?? advice);
}

/** Most steps import the same packages, and a folder of packages is slow to search. */
class ProvidingVersions {
  readonly byModules = new Map<string, Record<string, string>>();
}

/** The versions of the installed packages that provide some top-level modules, by the name of each package. */
function versionsProviding(modules: readonly string[], packageFolders: string[]): Record<string, string> {
  if (modules.length === 0) return {};
  const installed = [...modules, ...FOUNDATIONS].flatMap((name) => {
    const file = findModule(packageFolders, name)?.file;
    return file ? [{ name, file, isPreloaded: true }] : [];
  });
  return Object.fromEntries(packagesThatCount(installed, modules).counted.map(({ name, version }) => [name, version]));
}

/** The project's code travels with a job. The interpreter and its packages do not. */
function hostDifferences(host: Host, versions: Record<string, string>): string[] {
  const { interpreter } = host.cache(PythonSetup);
  if (!interpreter.exists) return [`it has no Python "${interpreter.program}" (${interpreter.why})`];
  return Object.entries(versions).flatMap(([name, wanted]) => {
    const found = installedVersion(host, interpreter, name);
    if (found === wanted) return [];
    return [`its ${interpreter.program} has ${found ? `${name} ${found}` : `no ${name}`}, not ${wanted}`];
  });
}
