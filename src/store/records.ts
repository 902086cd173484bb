import { join } from "node:path";
import { writeAtomic } from "../base/disk/atomic.ts";
import { readTextIfExists } from "../base/disk/files.ts";
import type { Hash } from "../base/hash.ts";
import { isRecord, type JsonObject, parseOrUndefined } from "../base/json.ts";
import { isSealed, type SealedMetadata } from "../dataset/metadata.ts";
import { recordKey } from "./cache-folder.ts";

export const RECORD_FORMAT = 1;

/** What a recipe gave when it ran. Writing the record is what makes a step's outputs appear, all together. */
export interface RecipeRecord {
  recipe: Hash;
  outputs: SealedMetadata[];
  /** What the readers of its datasources guessed. */
  guessed?: JsonObject | undefined;
}

export function recordText({ recipe, outputs, guessed }: RecipeRecord): string {
  return `${JSON.stringify({ format: RECORD_FORMAT, recipe, outputs, guessed })}\n`;
}

/** A record that makes no sense is as good as none. One whose metadata was altered names no file, and restores nothing. */
export function parseRecord(text: string | undefined, recipe: Hash): RecipeRecord | undefined {
  const value = parseOrUndefined(text);
  if (!isRecord(value) || value.format !== RECORD_FORMAT || value.recipe !== recipe) return undefined;
  if (!Array.isArray(value.outputs) || !value.outputs.every(isSealed)) return undefined;
  return {
    recipe,
    outputs: value.outputs,
    guessed: isRecord(value.guessed) ? (value.guessed as JsonObject) : undefined,
  };
}

export function readRecord(cache: string, recipe: Hash): RecipeRecord | undefined {
  return parseRecord(readTextIfExists(join(cache, recordKey(recipe))), recipe);
}

/** The outputs that a record's file names, whatever its recipe; `undefined` if the file makes no sense. */
export function outputsInRecordFile(path: string): SealedMetadata[] | undefined {
  const value = parseOrUndefined(readTextIfExists(path));
  const outputs = isRecord(value) ? value.outputs : undefined;
  return Array.isArray(outputs) && outputs.every(isSealed) ? outputs : undefined;
}

export function writeRecord(cache: string, record: RecipeRecord): void {
  writeAtomic(join(cache, recordKey(record.recipe)), recordText(record));
}
