import type { Project } from "../../catalog/project.ts";
import { idOf, type SealedMetadata } from "../../dataset/metadata.ts";
import { type RecipeRecord, readRecord, writeRecord } from "../../store/records.ts";
import { refOf } from "../../store/store.ts";
import { mismatch } from "../errors.ts";
import { writePins } from "../pins.ts";
import { comparePins, firstBrokenPin, firstMismatch } from "../plan/compare-pins.ts";
import type { ReadyStep } from "../plan/ready-step.ts";

export interface CommitOptions {
  project: Project;
  /** No pin may move. */
  frozen: boolean;
  /** A pin moves even if its recipe has not changed. */
  accept: boolean;
}

/** Checks a result against the step's pins, records it, and moves the pins. The caller holds the step's lock. */
export function commitResult(ready: ReadyStep, record: RecipeRecord, options: CommitOptions): void {
  const { project, frozen, accept } = options;
  const { provenance, pins } = ready;
  const step = ready.step.name;
  const outputs = record.outputs.map(refOf);
  const broken = firstBrokenPin(provenance, outputs, pins);
  if (broken && !accept) throw mismatch(project, broken, { step, sameRecipe: true });
  writeRecord(project.paths.cache, record);

  const sameRecipe = comparePins(provenance, pins).kind === "as-pinned";
  const moved = firstMismatch(outputs, pins);
  if (frozen && moved) throw mismatch(project, moved, { step, sameRecipe });
  if (frozen || (sameRecipe && !moved)) return;
  recordPinnedResult(project, ready);
  writePins(project, outputs, { ...provenance, guessed: record.guessed });
}

/**
 * Records the result that the pins name, before they move, so that undoing the edit brings it back.
 * One that came by git and `pull` has no record here yet, or has that of another run.
 */
function recordPinnedResult({ paths }: Project, { pins, provenance }: ReadyStep): void {
  const soundPins = pins.filter((pin) => pin?.edited === false);
  const old = soundPins[0]?.made;
  if (!old || old.recipeHash === provenance.recipeHash) return;
  const outputs = soundPins.filter(({ made }) => made?.recipeHash === old.recipeHash).map(({ metadata }) => metadata);
  if (outputs.length !== old.recipe.outputs.length) return;
  const idsOf = (all: readonly SealedMetadata[] = []): string => all.map(idOf).join();
  if (idsOf(readRecord(paths.cache, old.recipeHash)?.outputs) === idsOf(outputs)) return;
  writeRecord(paths.cache, { recipe: old.recipeHash, outputs, guessed: old.guessed });
}
