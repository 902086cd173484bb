import { portablePath } from "../../../../base/disk/files.ts";
import { NotFoundError } from "../../../../base/errors.ts";
import { didYouMean } from "../../../../base/suggest.ts";
import type { Project } from "../../../../catalog/project.ts";
import { datasetsOf } from "../../../../catalog/schemas/step.ts";
import type { Step } from "../../../../graph/step.ts";
import type { InspectContext, InspectedTransformation, InspectRequest } from "../../../kind.ts";
import { unlessEmpty } from "../../../recipe.ts";
import { type FunctionFinding, fingerprintFunction } from "../fingerprint/fingerprint.ts";
import { seenPythonHooks } from "../seen-hooks.ts";
import type { PythonProgram } from "./program.ts";
import { PythonSetup } from "./setup.ts";

export async function inspectFunction(
  context: InspectContext,
  request: InspectRequest,
): Promise<InspectedTransformation<PythonProgram>> {
  const { name, kwargs } = request.transformation;
  const [module = "", functionName = ""] = name.split(":");
  const setup = context.cache(PythonSetup);
  const found = await fingerprintFunction(context, { module, name: functionName, roots: setup.roots });
  if (found.kind !== "found") throw notFound(found, context.project, request);
  return {
    recipe: { function: name, kwargs: unlessEmpty(kwargs), code: found.code },
    ...seenPythonHooks(context, () => setup.interpreter),
    async prepare() {
      const { versionsProviding } = await import("./packages.ts");
      return {
        sources: await found.sources(),
        imports: found.packages,
        versions: versionsProviding(found.packages, setup.packageFolders),
        families: familiesOf(request.step),
      };
    },
  };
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
