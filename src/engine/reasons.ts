// Why a step is not as pinned: the differences between two recipes, and between what two runs read.

import { valueAlgorithmOf } from "../base/hash.ts";
import { getOwn, type JsonObject } from "../base/json.ts";
import type { LocalChange } from "../observe/check.ts";
import type { Recipe, TransformationRecipe } from "../steps/recipe.ts";
import { type KindOfRead, partsOfDefinition, partsOfSpelling, type Reads, shownPackageName } from "../store/reads.ts";
import type { Provenance } from "./pins.ts";

/** Why a step is not as pinned, or runs. These appear as they are in JSON output. */
export type Reason =
  | { type: "new"; dataset: string }
  | { type: "missing"; dataset: string }
  | { type: "waiting"; step: string }
  | { type: "exhaustive" }
  | { type: "pin-edited"; dataset: string }
  | { type: "code"; function: string; file: string }
  | { type: "kwargs"; function: string; keys: string[]; from: JsonObject; to: JsonObject }
  | { type: "version"; function: string }
  | { type: "transformations" }
  | { type: "input"; dataset: string }
  | { type: "inputs" }
  | { type: "outputs" }
  | { type: "paths" }
  | { type: "params" }
  | { type: "seed"; from: string | number; to: string | number }
  | { type: "metadata" }
  | { type: "file"; file: string }
  | { type: "key"; file: string; key: string; from: string | null; to: string | null }
  | LocalChange
  | { type: "env"; variable: string }
  | { type: "raw"; file: string }
  | { type: "read-options"; keys: string[] }
  | { type: "source-metadata" }
  | { type: "hash-algorithm" };

function differs(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) !== JSON.stringify(b);
}

function changedKeys<T>(from: Record<string, T> | undefined, to: Record<string, T> | undefined): string[] {
  const keys = new Set([...Object.keys(from ?? {}), ...Object.keys(to ?? {})]);
  return [...keys].filter((key) => differs(getOwn(from, key), getOwn(to, key)));
}

/** Every part in which two recipes differ. */
function compareRecipes(from: Recipe, to: Recipe): Reason[] {
  const reasons: Reason[] = [];
  const functions = ({ transformations }: Recipe): string[] => transformations.map((each) => each.function);
  if (differs(functions(from), functions(to))) {
    reasons.push({ type: "transformations" });
  } else {
    for (const [i, transformation] of to.transformations.entries()) {
      reasons.push(...compareTransformations(from.transformations[i] ?? transformation, transformation));
    }
  }

  const names = ({ inputs = [] }: Recipe): string[] => inputs.map(({ name }) => name);
  const oldIds = new Map(from.inputs?.map(({ name, id }) => [name, id]));
  if (differs(names(from), names(to))) reasons.push({ type: "inputs" });
  for (const { name, id } of to.inputs ?? [])
    if ((oldIds.get(name) ?? id) !== id) reasons.push({ type: "input", dataset: name });

  for (const type of ["outputs", "paths", "params", "metadata"] as const)
    if (differs(from[type], to[type])) reasons.push({ type });
  if (from.seed !== to.seed) reasons.push({ type: "seed", from: from.seed, to: to.seed });
  for (const file of changedKeys(from.files, to.files)) reasons.push({ type: "file", file });
  for (const file of changedKeys(from.keys, to.keys)) {
    const [before, after] = [getOwn(from.keys, file), getOwn(to.keys, file)];
    for (const key of changedKeys(before, after)) {
      reasons.push({ type: "key", file, key, from: getOwn(before, key) ?? null, to: getOwn(after, key) ?? null });
    }
  }
  for (const variable of changedKeys(from.env, to.env)) reasons.push({ type: "env", variable });
  return reasons;
}

/** A new algorithm changes every hash in a recipe, and none of those changes means anything. */
export function compareProvenance(from: Provenance, to: Provenance): Reason[] {
  if (valueAlgorithmOf(from.recipeHash) !== valueAlgorithmOf(to.recipeHash)) return [{ type: "hash-algorithm" }];
  const changes = [...compareRecipes(from.recipe, to.recipe), ...compareReads(from.read ?? {}, to.read ?? {})];
  const all = [...changes, ...(to.localChanges ?? [])];
  return all.filter((reason) => !all.some((other) => mayExplain(other, reason)));
}

/** An edit to code changes the definitions that reach it, and a new value has a new spelling. */
function mayExplain(cause: Reason, reason: Reason): boolean {
  if (reason.type === "spelling") return cause.type === "key" && cause.file === reason.file && cause.key === reason.key;
  const isOfCode = cause.type === "code" || (cause.type === "read-file" && cause.file.endsWith(".py"));
  return reason.type === "definition" && isOfCode;
}

/** What only one of two runs read is no cause of a change, but a result of one. */
function compareReads(from: Reads, to: Reads): Reason[] {
  const changed = (kind: KindOfRead): string[] => {
    const before: Record<string, string | null> = from[kind] ?? {};
    const after: Record<string, string | null> = to[kind] ?? {};
    return changedKeys(before, after).filter((name) => Object.hasOwn(before, name) && Object.hasOwn(after, name));
  };
  return [
    ...[...changed("files"), ...changed("paths"), ...changed("modules")].map(
      (file): Reason => ({ type: "read-file", file }),
    ),
    ...changed("definitions").map((key): Reason => ({ type: "definition", ...partsOfDefinition(key) })),
    ...changed("spellings").map((name): Reason => ({ type: "spelling", ...partsOfSpelling(name) })),
    ...changed("folders").map((folder): Reason => ({ type: "read-folder", folder })),
    ...changed("packages").map((name) => packageReason(name, from.packages, to.packages)),
  ];
}

function packageReason(name: string, from: Reads["packages"], to: Reads["packages"]): Reason {
  return {
    type: "package",
    package: shownPackageName(name),
    from: getOwn(from, name) ?? null,
    to: getOwn(to, name) ?? null,
  };
}

function compareTransformations(from: TransformationRecipe, to: TransformationRecipe): Reason[] {
  const called = to.function;
  const reasons: Reason[] = changedKeys(from.code, to.code).map((file) => ({ type: "code", function: called, file }));
  for (const name of changedKeys(from.packages, to.packages))
    reasons.push(packageReason(name, from.packages, to.packages));
  const [kwargsBefore, kwargsAfter] = [from, to].map(({ kwargs, written }) => ({ ...kwargs, ...written }));
  const kwargs = changedKeys(kwargsBefore, kwargsAfter);
  const changedIn = (all: JsonObject = {}): JsonObject =>
    Object.fromEntries(Object.entries(all).filter(([key]) => kwargs.includes(key)));
  if (kwargs.length > 0) {
    reasons.push({
      type: "kwargs",
      function: called,
      keys: kwargs,
      from: changedIn(kwargsBefore),
      to: changedIn(kwargsAfter),
    });
  }
  if (differs(versionsIn(from), versionsIn(to))) reasons.push({ type: "version", function: called });
  if (!from.source || !to.source) return reasons;

  const before = from.source.files;
  const after = to.source.files;
  const changed = after.filter((file, i) => differs(file, before[i]));
  const removed = before.slice(after.length);
  for (const file of new Set([...changed, ...removed].map(({ name }) => name))) reasons.push({ type: "raw", file });
  const options = changedKeys(from.source.options, to.source.options);
  if (options.length > 0) reasons.push({ type: "read-options", keys: options });
  if (from.source.metadata !== to.source.metadata) reasons.push({ type: "source-metadata" });
  return reasons;
}

function versionsIn({ version, reader, source, values }: TransformationRecipe): unknown {
  return [version, reader ?? source?.reader, values];
}
