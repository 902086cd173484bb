import { cpSync } from "node:fs";
import { join } from "node:path";
import { discard, moveIntoPlace, temporaryPath } from "../../../base/disk/atomic.ts";
import { namesIn, readTextIfExists, statIfExists } from "../../../base/disk/files.ts";
import { NotFoundError, unlessItFails } from "../../../base/errors.ts";
import { type Hash, hexOf } from "../../../base/hash.ts";
import { Entries } from "../../../catalog/entries.ts";
import { type CatalogChanges, changeTogether } from "../../../catalog/journal.ts";
import type { Project } from "../../../catalog/project.ts";
import { DATASOURCE } from "../../../catalog/schemas/datasource.ts";
import { PIN } from "../../../catalog/schemas/pin.ts";
import { STEP } from "../../../catalog/schemas/step.ts";
import { type SealedMetadata, seal } from "../../../dataset/metadata.ts";
import { entryNameOf, type Step } from "../../../graph/step.ts";
import { LocalRecords } from "../../../observe/local-record.ts";
import { savedNameOf } from "../../../store/cache-folder.ts";
import { metadataOfKind, resultKindOf } from "../../../store/listing.ts";
import { takeLease } from "../../../store/lock.ts";
import { isSameResult, type RecipeRecord, readRecords, writeRecord } from "../../../store/records.ts";
import { type DatasetRef, refOf } from "../../../store/store.ts";
import { provenanceOf } from "../../decide.ts";
import { inspectStep } from "../../inspect.ts";
import { findOrPull } from "../../lookups.ts";
import { type Provenance, recordOfPins, runHashOf, type SoundPin, writePins } from "../../pins.ts";
import { repeats } from "../../replaceable.ts";
import { storeWithMetadata } from "../../run/builder.ts";
import { rememberSecrets, type Secrets } from "../../secrets.ts";
import { Workspace } from "../../workspace.ts";
import { allPins } from "../all-pins.ts";
import { type Renamed, Renaming, renamedEntry } from "./names.ts";
import { whereNameIsUsed } from "./uses-name.ts";

const FOLDERS = ["transformers", "datasources", "datasets"];

interface RenameResult extends Pick<RenamedPins, "usesOldName"> {
  what: Renamed[];
  changes: CatalogChanges;
}

/**
 * Renames a step, dataset or datasource throughout the catalog, and moves the pins along so that no step has to run.
 * It is all worked out on a copy of the catalog, and only then carried out, as one change.
 */
export async function rename(
  workspace: Workspace,
  { from, to, dryRun }: { from: string; to: string; dryRun: boolean },
): Promise<RenameResult> {
  const { project, task } = workspace;
  const renaming = new Renaming(project, from, to);
  const folder = temporaryPath(project.paths.scratch);
  try {
    const draft = copyOfCatalog(project, folder);
    renameEntries(draft, renaming);
    await using renamed = new Workspace(draft, task, { offline: true, frozen: true });
    const pins = await renamePins(workspace, renamed, renaming);
    const changes = differences(project.paths.catalog, folder);
    if (!dryRun) await carryOut(workspace, changes, pins);
    return { what: renaming.what, changes, usesOldName: pins.usesOldName };
  } finally {
    discard(folder);
  }
}

function copyOfCatalog(project: Project, folder: string): Project {
  for (const name of FOLDERS) {
    const original = join(project.paths.catalog, name);
    if (statIfExists(original)) cpSync(original, join(folder, name), { recursive: true, dereference: true });
  }
  return {
    ...project,
    steps: new Entries(join(folder, "transformers"), STEP),
    datasources: new Entries(join(folder, "datasources"), DATASOURCE),
    pins: new Entries(join(folder, "datasets"), PIN),
  };
}

/** Files are moved and then edited, so that they keep their comments. */
function renameEntries({ steps, datasources }: Project, renaming: Renaming): void {
  const { from, to, what } = renaming;
  const entries = steps.all();
  if (what.includes("datasource")) moveIntoPlace(datasources.fileOf(from), datasources.fileOf(to));
  if (what.includes("step")) moveIntoPlace(steps.fileOf(from), steps.fileOf(to));
  for (const [name, entry] of entries) {
    const renamed = renamedEntry(name, entry, renaming);
    if (!Bun.deepEquals(renamed, entry)) steps.set(renaming.step(name), renamed);
  }
}

function differences(catalog: string, draft: string): CatalogChanges {
  const changes: CatalogChanges = {};
  for (const folder of FOLDERS) {
    const drafted = new Set(namesIn(join(draft, folder)));
    for (const name of new Set([...namesIn(join(catalog, folder)), ...drafted])) {
      if (!name.endsWith(".json") || name.startsWith(".")) continue;
      const text = drafted.has(name) ? readTextIfExists(join(draft, folder, name)) : undefined;
      if (text !== readTextIfExists(join(catalog, folder, name))) changes[`${folder}/${name}`] = text ?? null;
    }
  }
  return changes;
}

/** The data is stored under its new ids first. A kill before the catalog changes then leaves only a little for gc. */
async function carryOut(workspace: Workspace, changes: CatalogChanges, { moved, records }: RenamedPins): Promise<void> {
  const { project, store, graph } = workspace;
  using cleanUp = new DisposableStack();
  cleanUp.defer(takeLease(project.paths.locks));
  for (const { before, after } of moved) {
    const name = before.metadata.dataset_name;
    const isOnlyCopy = !repeats(graph.producerOf(name)?.entry, before.made);
    if (await findOrPull(workspace, before)) {
      if (isOnlyCopy || savedNameOf(project.paths.cache, hexOf(before.id))) store.markSaved(after);
      await storeWithMetadata(workspace, before, after);
    } else if (isOnlyCopy) {
      // A name is part of an id, so nobody's copy would fit the new pin.
      throw new NotFoundError(`Cannot rename "${name}": it is not on this machine, and no step would give it again`, {
        hint: `Have whoever has it run "edata push ${name}", or rename it there.`,
      });
    }
  }
  for (const record of records) writeRecord(project.paths.cache, record);
  changeTogether(project.paths.catalog, changes);
  for (const { before, after } of moved) {
    const name = before.metadata.dataset_name;
    const path = statIfExists(store.namedFile(name)) && (await store.find(after));
    await store.withdraw(name, { saved: !before.made });
    if (path) await store.publish(after, path, { saved: !before.made });
  }
}

interface RenamedPins {
  /** The datasets that get another id, because a name is part of their metadata. */
  moved: { before: SoundPin; after: DatasetRef }[];
  /** The records of the new recipes. */
  records: RecipeRecord[];
  /** The steps that stay stale, by their entries, because that file of theirs has the old name in it. */
  usesOldName: Map<string, string>;
}

/** Rewrites the pins in `renamed`, a copy of the project whose entries have been renamed. */
async function renamePins(original: Workspace, renamed: Workspace, renaming: Renaming): Promise<RenamedPins> {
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
  }
  // Pins that refer to one another are written together.
  for (const ofRun of Map.groupBy(pins, (pin) => (pin.made ? runHashOf(pin.made) + pin.made.step : pin)).values()) {
    const old = ofRun[0]?.made;
    const made = old && { ...old, step: renaming.step(old.step) };
    const isFirst = ({ metadata }: SoundPin): number => Number(metadata.dataset_name === old?.recipe.outputs[0]);
    const outputs = ofRun.toSorted((a, b) => isFirst(b) - isFirst(a)).map(refFor);
    if (ofRun.some(({ id }) => newIds.has(id)) || made?.step !== old?.step) writePins(project, outputs, made);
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
    const before = isAffected ? await todays(original, oldStep, inputIds) : undefined;
    if (before?.recipeHash !== made.recipeHash) continue;

    const oldNames = [...oldStep.inputs, ...oldStep.outputs].filter((name) => renaming.dataset(name) !== name);
    const file =
      oldNames.length > 0
        ? whereNameIsUsed(original.project, oldStep, made, namesToFind(oldNames, renaming))
        : undefined;
    if (file) result.usesOldName.set(entryNameOf(newStep.name), file);
    const today = file ? undefined : await todays(renamed, newStep, newInputIds);
    if (!today) continue;
    const outputs = record.outputs.map((metadata) => refOf(renamedMetadata(metadata, renaming)));
    writePins(project, outputs, { ...today, guessed: made.guessed, read: made.read, kept: made.kept });
    const renamedResult = { recipe: today.recipeHash, outputs: record.outputs };
    if (!before.localChanges?.length) rememberSecrets(original, before.secrets, renamedResult);
    original.cache(LocalRecords).rename(oldStep.name, newStep.name);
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
): Promise<(Provenance & { secrets: Secrets | undefined }) | undefined> {
  const inputIds = step.inputs.flatMap((name) => ids.get(name) ?? []);
  if (inputIds.length < step.inputs.length) return undefined;
  return unlessItFails(async () => {
    const inspected = await inspectStep(workspace, step);
    return { ...provenanceOf(inspected, inputIds, workspace.project.algorithm), secrets: inspected.secrets };
  });
}
