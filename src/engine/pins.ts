// Reads and writes pins. A pin is a dataset's metadata and how it was made, and is the one thing that a build puts in
// git.

import { type FileContent, writeTogether } from "../base/disk/atomic.ts";
import { statIfExists } from "../base/disk/files.ts";
import { signatureOf } from "../base/disk/observations.ts";
import { unlessCode } from "../base/errors.ts";
import { type Hash, hashOnce, isHash, valueAlgorithmOf } from "../base/hash.ts";
import { canonicalJson, isRecord, type JsonObject, unlessEmpty } from "../base/json.ts";
import { rewriteJson } from "../catalog/json-edit.ts";
import { parseCatalogText, readCatalogText } from "../catalog/json-file.ts";
import { nameProblem } from "../catalog/names.ts";
import type { Project } from "../catalog/project.ts";
import { checkEntry } from "../catalog/schema.ts";
import { PIN, type PinEntry } from "../catalog/schemas/pin.ts";
import { inFieldOrder, isSealed } from "../dataset/metadata.ts";
import type { LocalChange } from "../observe/check.ts";
import { hashRecipe, type Recipe } from "../steps/recipe.ts";
import { isReads, type Reads, sameReads } from "../store/reads.ts";
import type { RecipeRecord } from "../store/records.ts";
import { type DatasetRef, refOf } from "../store/store.ts";

/** How a step made a dataset. */
export interface Provenance {
  step: string;
  recipe: Recipe;
  recipeHash: Hash;
  guessed?: JsonObject | undefined;
  /** What the step was seen to read, if that was anything. */
  read?: Reads | undefined;
  /** The result is that of an earlier recipe, and `edata keep` has vouched for it. */
  kept?: true | undefined;
  /** For a step as it is today: what has changed that no pin can tell of. */
  localChanges?: LocalChange[] | undefined;
}

/** What the catalog says that a dataset is. A pin that was edited by hand says nothing that can be believed. */
export type Pin = (DatasetRef & { edited: false; made: Provenance | undefined }) | { edited: true };

export type SoundPin = Pin & { edited: false };

/** A recipe names every output, so with more than this many only the first pin has it, and the others refer to that one. */
const MOST_FULL_PINS = 16;

/** A pin holds its own id and the hash of its recipe, so any edit by hand shows. `pinOf` finds a pin that it refers to. */
export function pinFromEntry(name: string, entry: PinEntry, pinOf?: (name: string) => Pin | undefined): Pin {
  const { $schema: _forEditors, provenance = {}, ...metadata } = entry;
  if (!isSealed(metadata) || metadata.dataset_name !== name) return { edited: true };
  const ref = refOf(metadata);
  const { id } = ref;
  const { step, recipe, recipe_hash: recipeHash, guessed, read, kept } = provenance;
  if (provenance.id !== undefined && provenance.id !== id) return { edited: true };
  if (typeof provenance.made_with === "string") {
    const first = nameProblem(provenance.made_with) ? undefined : pinOf?.(provenance.made_with);
    const made = first?.edited === false ? first.made : undefined;
    // After a merge or a crash the two may be of different runs. This one then tells nothing of how it was made.
    return { ...ref, edited: false, made: made && runHashOf(made) === provenance.run_hash ? made : undefined };
  }
  if (recipe === undefined) return { ...ref, edited: false, made: undefined };
  const whole =
    typeof step === "string" &&
    provenance.id === id &&
    isHash(recipeHash) &&
    isRecord(recipe) &&
    Array.isArray(recipe.transformations);
  if (!whole || hashRecipe(recipe, valueAlgorithmOf(recipeHash)) !== recipeHash) return { edited: true };
  if (read !== undefined && !isReads(read)) return { edited: true };
  const made = {
    step,
    read,
    kept: kept === true || undefined,
    recipe: recipe as JsonObject & Recipe,
    recipeHash,
    guessed: guessed as JsonObject | undefined,
  };
  return { ...ref, edited: false, made };
}

const runHashes = new WeakMap<Provenance, Hash>();

/** Tells apart the runs of one recipe that read different things. */
export function runHashOf(made: Provenance): Hash {
  const hash = (): Hash =>
    hashOnce("xxh64", canonicalJson([made.recipeHash, JSON.parse(JSON.stringify(made.read ?? {}))]));
  return runHashes.getOrInsertComputed(made, hash);
}

/** The pin that others referred to last. Thousands may do so in a row. */
let referred: { key: string; pin: Pin | undefined } | undefined;

export function readPin(project: Project, name: string): Pin | undefined {
  return parsePin(project, name, (first) => {
    const file = project.pins.fileOf(first);
    const stats = statIfExists(file);
    const key = `${file} ${stats && signatureOf(stats)}`;
    // That pin's own fault is reported where it is read for itself.
    return unlessCode("BAD_CATALOG", () => {
      if (referred?.key !== key) referred = { key, pin: parsePin(project, first) };
      return referred.pin;
    });
  });
}

function parsePin(project: Project, name: string, pinOf?: (name: string) => Pin | undefined): Pin | undefined {
  const file = project.pins.fileOf(name);
  const text = readCatalogText(file);
  // A new pin is not flushed to the disk, so a power cut can leave it empty. That loses nothing: it was not there before.
  if (text === undefined || text === "") return undefined;
  return pinFromEntry(name, checkEntry(PIN, parseCatalogText(file, text), { name, file }), pinOf);
}

/** `undefined` for a pin that is absent or edited. */
export function readSoundPin(project: Project, name: string): SoundPin | undefined {
  const pin = readPin(project, name);
  return pin?.edited === false ? pin : undefined;
}

/** How a dataset was made. A pin that was edited or does not parse says nothing, as a saved dataset's does not. */
export function provenanceOfPin(project: Project, name: string): Provenance | undefined {
  return unlessCode("BAD_CATALOG", () => readSoundPin(project, name))?.made;
}

/** How a step's outputs were made, by the first of their pins that says. */
export function provenanceIn(pins: readonly (Pin | undefined)[]): Provenance | undefined {
  return pins.map((pin) => (pin?.edited ? undefined : pin?.made)).find(Boolean);
}

/** The record that a step's pins amount to; `undefined` unless every output has a pin of one and the same result. */
export function recordOfPins(pins: readonly (Pin | undefined)[]): RecipeRecord | undefined {
  const made = provenanceIn(pins);
  if (!made) return undefined;
  const isOfRecipe = (pin: Pin | undefined): pin is SoundPin =>
    pin?.edited === false && pin.made?.recipeHash === made.recipeHash && sameReads(pin.made.read, made.read);
  const byName = new Map(pins.filter(isOfRecipe).map(({ metadata }) => [metadata.dataset_name, metadata]));
  const outputs = made.recipe.outputs.flatMap((name) => byName.get(name) ?? []);
  if (outputs.length < made.recipe.outputs.length) return undefined;
  return { recipe: made.recipeHash, outputs, guessed: made.guessed, read: made.read, kept: made.kept };
}

/** Writes the pins of one step's outputs, or with no `made`, of a dataset that was saved by hand. */
export function writePins(project: Project, outputs: readonly DatasetRef[], made?: Provenance): void {
  const referring = made &&
    outputs.length > MOST_FULL_PINS && {
      made_with: outputs[0]?.metadata.dataset_name,
      run_hash: runHashOf(made),
      // A family finds its members by this.
      recipe: { params: made.recipe.params },
      guessed: undefined,
      read: undefined,
    };
  const read = unlessEmpty(made?.read ?? {});
  // A draft of the catalog, as `mv` makes one, need not outlast a power cut.
  const isDraft = project.pins.folder.startsWith(project.paths.scratch);
  const files = outputs.flatMap(({ metadata, id }, i): FileContent[] => {
    const path = project.pins.fileOf(metadata.dataset_name);
    const old = readCatalogText(path);
    const provenance = {
      id,
      step: made?.step,
      kept: made?.kept,
      guessed: made?.guessed,
      recipe_hash: made?.recipeHash,
      recipe: made?.recipe,
      read,
      ...(i > 0 && referring),
    };
    const entry: unknown = JSON.parse(
      JSON.stringify({ $schema: schemaOf(old), ...inFieldOrder(metadata), provenance }),
    );
    const content = rewriteJson(entry, old);
    return content === old ? [] : [{ path, content, durable: old !== undefined && !isDraft }];
  });
  writeTogether(files);
}

function schemaOf(text = ""): string | undefined {
  return /^\s*"\$schema": *"([^"\\]*)"/m.exec(text)?.[1];
}
