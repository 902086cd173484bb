import { hasCode } from "../base/errors.ts";
import { hashOnce } from "../base/hash.ts";
import { canonicalJson } from "../base/json.ts";
import type { Step } from "../graph/step.ts";
import { type DependedFiles, hashDependedEnv, hashDependedFiles } from "../steps/depends-on.ts";
import { type InspectContext, type Part, unlessEmpty } from "../steps/kind.ts";
import { surveyPart } from "../steps/kinds/list.ts";
import type { DatasetRef } from "../store/store.ts";
import { type Pin, type Provenance, readPin } from "./pins.ts";
import { hashRecipe } from "./recipe.ts";

/** A step as it stands on disk: its pins, and all of its recipe but the ids of its inputs. */
export interface Survey {
  step: Step;
  pins: (Pin | undefined)[];
  parts: Part[];
  depended: DependedFiles | undefined;
}

/** With `accept`, a pin that is edited or unreadable counts as absent, and so is written anew. */
export function readPinsOf(
  { project }: Pick<InspectContext, "project">,
  step: Step,
  accept = false,
): (Pin | undefined)[] {
  return step.outputs.map((name) => {
    try {
      const pin = readPin(project, name);
      return accept && pin?.edited ? undefined : pin;
    } catch (error) {
      if (accept && hasCode(error, "BAD_CATALOG")) return undefined;
      throw error;
    }
  });
}

export async function inspectStep(context: InspectContext, step: Step, accept = false): Promise<Survey> {
  const { project, files, task } = context;
  const pins = readPinsOf(context, step, accept);
  const pinned = pins.map((pin) => (pin?.edited ? undefined : pin?.made)).find(Boolean)?.recipe.transformations;
  const locate = project.steps.locate.bind(project.steps, step.entryName);
  const parts: Part[] = [];
  for (const [i, transformation] of step.transformations.entries()) {
    parts.push(await surveyPart(context, { step, transformation, pinned: pinned?.[i], locate }));
  }
  const patterns = step.dependsOn.files;
  const depended = patterns.length > 0 ? await hashDependedFiles(project, files, patterns) : undefined;
  for (const [i, pattern] of patterns.entries()) {
    if (depended?.hashes[pattern] !== null) continue;
    const message = `Step "${step.name}" depends on "${pattern}", which matches no file`;
    task.emit({
      type: "warning",
      message,
      location: locate(["depends_on", "files", i]),
      hint: "Paths start at the project's root.",
    });
  }
  return { step, pins, parts, depended };
}

export function provenanceOf(
  { project }: Pick<InspectContext, "project">,
  survey: Survey,
  inputs: readonly Pick<DatasetRef, "id">[],
): Provenance {
  const { step, parts, depended } = survey;
  const recipe = {
    inputs: unlessEmpty(inputs.map(({ id }, i) => ({ name: step.inputs[i] ?? "", id }))),
    outputs: step.outputs,
    transformations: parts.map((part) => part.recipe),
    params: unlessEmpty(step.params),
    seed: step.seed,
    metadata: unlessEmpty(step.metadata) && hashOnce(project.algorithm, canonicalJson(step.metadata)),
    files: depended?.hashes,
    env: step.dependsOn.env.length > 0 ? hashDependedEnv(step.dependsOn.env) : undefined,
  };
  return { step: step.name, recipe, recipeHash: hashRecipe(recipe, project.algorithm) };
}

/** A file that the step reads for itself, and that has been written to since it went into the recipe. */
export async function firstChangedFile(
  { files }: Pick<InspectContext, "files">,
  { parts, depended }: Survey,
): Promise<string | undefined> {
  let changed = await files.firstChanged([...(depended?.states ?? []), ...parts.flatMap((part) => part.watched ?? [])]);
  for (const part of parts) changed ??= await part.firstChanged?.();
  return changed;
}

/** Whether the step itself asks to keep its outputs off the remote. What is made from them is private too. */
export function declaresPrivate({ step, parts }: Survey, outputs: readonly DatasetRef[]): boolean {
  const marked = [...Object.values(step.metadata), ...outputs.map(({ metadata }) => metadata)].some(
    (metadata) => metadata.private === true,
  );
  return marked || step.entry.private === true || parts.some((part) => part.private);
}
