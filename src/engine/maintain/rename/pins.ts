import { moveIntoPlace } from "../../../base/disk/atomic.ts";
import { EasydataError } from "../../../base/errors.ts";
import type { Hash } from "../../../base/hash.ts";
import { type SealedMetadata, seal } from "../../../dataset/metadata.ts";
import { entryNameOf, type Step } from "../../../graph/step.ts";
import { metadataOfKind, resultKindOf } from "../../../store/listing.ts";
import { isSameResult, type RecipeRecord, readRecords } from "../../../store/records.ts";
import { type DatasetRef, refOf } from "../../../store/store.ts";
import { inspectStep } from "../../inspect.ts";
import { type Provenance, recordOfPins, type SoundPin, writePins } from "../../pins.ts";
import { provenanceOf } from "../../plan/ready-step.ts";
import type { Workspace } from "../../workspace.ts";
import { allPins } from "../irreplaceable.ts";
import type { Renaming } from "./names.ts";
import { whereNameIsUsed } from "./uses-name.ts";

export interface RenamedPins {
  /** The datasets that get another id, because a name is part of their metadata. */
  moved: { before: SoundPin; after: DatasetRef }[];
  /** The records of the new recipes. */
  records: RecipeRecord[];
  /** The steps that stay stale, by their entries, because that file of theirs has the old name in it. */
  usesOldName: Map<string, string>;
}

/** Rewrites the pins in `renamed`, a copy of the project whose entries have been renamed. */
export async function renamePins(original: Workspace, renamed: Workspace, renaming: Renaming): Promise<RenamedPins> {
  const pins = [...allPins(original).values()];
  const refs = new Map(pins.map((pin) => [pin, refOf(renamedMetadata(pin.metadata, renaming))]));
  const refFor = (pin: SoundPin): DatasetRef => refs.get(pin) ?? pin;
  const moved = pins
    .map((before) => ({ before, after: refFor(before) }))
    .filter(({ before, after }) => before.id !== after.id);
  const newIds = new Map(moved.map(({ before, after }) => [before.id, after.id]));

  // First every pin gets its new names, so that the steps find the pins that stand in for absent files.
  const { project } = renamed;
  for (const pin of pins) {
    const [before, after] = [pin, refFor(pin)].map(({ metadata }) => project.pins.fileOf(metadata.dataset_name));
    if (before && after && before !== after) moveIntoPlace(before, after);
    const made = pin.made && { ...pin.made, step: renaming.step(pin.made.step) };
    if (newIds.has(pin.id) || made?.step !== pin.made?.step) writePins(project, [refFor(pin)], made);
  }

  const result: RenamedPins = { moved, records: [], usesOldName: new Map() };
  for (const siblings of Map.groupBy(pins, ({ made }) => made?.step).values()) {
    const [first] = siblings;
    const record = recordOfPins(siblings);
    if (!first?.made || !record) continue;
    const { made } = first;
    const oldStep = original.graph.producerOf(first.metadata.dataset_name);
    const newStep = renamed.graph.producerOf(refFor(first).metadata.dataset_name);
    if (!oldStep || !newStep) continue;
    const inputIds = new Map(made.recipe.inputs?.map(({ name, id }) => [name, id]));
    const newInputIds = new Map([...inputIds].map(([name, id]) => [renaming.dataset(name), newIds.get(id) ?? id]));
    const isAffected = !Bun.deepEquals(oldStep.entry, newStep.entry) || !Bun.deepEquals(inputIds, newInputIds);
    if (!isAffected || (await todays(original, oldStep, inputIds))?.recipeHash !== made.recipeHash) continue;

    const oldNames = [...oldStep.inputs, ...oldStep.outputs].filter((name) => renaming.dataset(name) !== name);
    const file =
      oldNames.length > 0
        ? whereNameIsUsed(original.project, oldStep, made, namesToFind(oldNames, renaming))
        : undefined;
    if (file) result.usesOldName.set(entryNameOf(newStep.name), file);
    const today = file ? undefined : await todays(renamed, newStep, newInputIds);
    if (!today) continue;
    const outputs = record.outputs.map((metadata) => refOf(renamedMetadata(metadata, renaming)));
    writePins(project, outputs, { ...today, guessed: made.guessed, read: made.read });
    const local = readRecords(original.project.paths.cache, record.recipe).find((each) => isSameResult(each, record));
    // What an output inherits is written down by the names of the inputs.
    const inherits = Bun.deepEquals(inputIds, newInputIds) ? local?.inherits : undefined;
    result.records.push({
      ...record,
      ...local,
      recipe: today.recipeHash,
      outputs: outputs.map(({ metadata }) => metadata),
      inherits,
    });
  }
  return result;
}

function renamedMetadata(metadata: SealedMetadata, renaming: Renaming): SealedMetadata {
  const kind = resultKindOf(metadata);
  const renamed =
    kind.type === "source" ? metadataOfKind({ ...kind, datasource: renaming.datasource(kind.datasource) }) : {};
  return seal({ ...metadata, ...renamed }, renaming.dataset(metadata.dataset_name), metadata.hashes);
}

/** Code builds the name of a family's member from its pieces, and SQL calls the family by them. */
function namesToFind(oldNames: readonly string[], { from }: Renaming): string[] {
  if (!from.includes("{")) return [...oldNames];
  const pieces = from.split(/[-_.]*\{\w+\}[-_.]*/).filter(Boolean);
  return pieces.length > 0 ? pieces : [...oldNames];
}

/** A step's recipe as it would be today with those inputs; `undefined` if the step is broken, and so stays stale. */
async function todays(
  workspace: Workspace,
  step: Step,
  ids: ReadonlyMap<string, Hash>,
): Promise<Provenance | undefined> {
  const inputIds = step.inputs.flatMap((name) => ids.get(name) ?? []);
  if (inputIds.length < step.inputs.length) return undefined;
  try {
    return provenanceOf(await inspectStep(workspace, step), inputIds, workspace.project.algorithm);
  } catch (error) {
    if (error instanceof EasydataError && error.code !== "INTERRUPTED") return undefined;
    throw error;
  }
}
