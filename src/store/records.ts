import { join } from "node:path";
import { writeAtomic } from "../base/disk/atomic.ts";
import { readTextIfExists } from "../base/disk/files.ts";
import { type Hash, hashOnce, isHash } from "../base/hash.ts";
import { canonicalJson, isRecord, type JsonObject, parseOrUndefined } from "../base/json.ts";
import { type Inheritance, isInheritance } from "../dataset/lineage.ts";
import { idOf, isSealed, type SealedMetadata } from "../dataset/metadata.ts";
import { recordKey } from "./cache-folder.ts";
import { addsToReads, factsOf, isReads, type Reads, readsNothing, sameReads } from "./reads.ts";

/** Format 1 holds one result, and is only read. Format 2 holds a list. */
export const RECORD_FORMAT = 2;

/** How many results of one recipe share a file. In the cache, each earlier one has its own, named by what it read. */
export const MOST_RESULTS = 32;

/** What a recipe gave when it ran. Writing the record is what makes a step's outputs appear, all together. */
export interface RecipeRecord {
  recipe: Hash;
  outputs: SealedMetadata[];
  /** What the readers of its datasources guessed. */
  guessed?: JsonObject | undefined;
  /** What the step was seen to read. It is absent where that is not known. */
  read?: Reads | undefined;
  /** The hashes of the files outside the project that it read, by their absolute paths. */
  outside?: Record<string, Hash> | undefined;
  /** The recipe has not run, and `edata keep` has vouched for the result. Such a record is never shared. */
  kept?: true | undefined;
  /** Present if the step did not look at its inputs' metadata. */
  inherits?: Inheritance | undefined;
}

/** The text of the file that holds the records of one recipe. */
export function recordsText(records: readonly RecipeRecord[]): string {
  const results = records.map(({ recipe: _, ...result }) => result);
  return `${JSON.stringify({ format: RECORD_FORMAT, recipe: records[0]?.recipe, results })}\n`;
}

/**
 * The records in a file, the newest first. A file that makes no sense is as good as none, and so is one of another
 * recipe than `expected`. A record whose metadata was altered names no stored file, and restores nothing.
 */
export function parseRecords(text: string | undefined, expected?: Hash): RecipeRecord[] {
  const value = parseOrUndefined(text);
  if (!isRecord(value) || (expected !== undefined && value.recipe !== expected)) return [];
  const recipe = value.recipe as Hash;
  if (value.format === 1) return parseResult(value, recipe);
  if (value.format !== 2 || !Array.isArray(value.results)) return [];
  return value.results.flatMap((result) => parseResult(result, recipe));
}

function parseResult(value: unknown, recipe: Hash): RecipeRecord[] {
  if (!isRecord(value)) return [];
  const { outputs, guessed, read, outside, kept, inherits } = value;
  if (!Array.isArray(outputs) || !outputs.every(isSealed)) return [];
  if (read !== undefined && !isReads(read)) return [];
  const record = {
    recipe,
    outputs,
    guessed: isRecord(guessed) ? (guessed as JsonObject) : undefined,
    read,
    kept: kept === true || undefined,
    outside: isRecord(outside) && Object.values(outside).every(isHash) ? (outside as Record<string, Hash>) : undefined,
    inherits: isInheritance(inherits) ? inherits : undefined,
  };
  return [record];
}

/** Whether two records of one recipe have the same reads and the same outputs. */
export function isSameResult(a: RecipeRecord, b: RecipeRecord): boolean {
  return sameReads(a.read, b.read) && a.outputs.map(idOf).join() === b.outputs.map(idOf).join();
}

/** The records of a recipe once this one is among them. The list itself comes back if it says as much already. */
export function withRecord(records: RecipeRecord[], record: RecipeRecord): RecipeRecord[] {
  // Results that the pin's facts cannot tell apart may differ by a variable or a program, which the local record knows.
  const isTwin = (other: RecipeRecord): boolean =>
    record.read?.watched === undefined ? sameReads(other.read, record.read) : isSameResult(other, record);
  const twin = records.find(isTwin);
  if (twin && isSameResult(twin, record)) {
    const addsSomething = (["guessed", "read", "inherits"] as const).some((key) => record[key] && !twin[key]);
    const isNewest = records.find(({ read }) => sameReads(read, record.read)) === twin;
    const hasOtherFiles = record.outside !== undefined && !Bun.deepEquals(record.outside, twin.outside);
    if (
      isNewest &&
      !addsSomething &&
      !hasOtherFiles &&
      twin.kept === record.kept &&
      !addsToReads(twin.read, record.read)
    )
      return records;
  }
  // A result whose reads are not known could be that of any version of those files. It gives way to any that are known.
  if (!record.read && records.some(({ read }) => !readsNothing(read))) return records;
  const others = records.filter((other) => other !== twin && other.read !== undefined);
  // A record that is made from pins says less than the one that the run left.
  const earlier = twin && isSameResult(twin, record) ? twin : undefined;
  const merged = {
    ...record,
    outside: record.outside ?? earlier?.outside,
    inherits: record.inherits ?? earlier?.inherits,
  };
  return [merged, ...others].slice(0, MOST_RESULTS);
}

function fileOf(cache: string, recipe: Hash, read?: Reads): string {
  return join(cache, recordKey(read ? hashOnce("sha256", canonicalJson([recipe, factsOf(read)])) : recipe));
}

/** With `read`, the earlier result that read just that. */
export function readRecords(cache: string, recipe: Hash, read?: Reads): RecipeRecord[] {
  return parseRecords(readTextIfExists(fileOf(cache, recipe, read)), recipe);
}

export function writeRecord(cache: string, record: RecipeRecord): void {
  const before = readRecords(cache, record.recipe);
  const after = withRecord(before, record);
  const oldest = before[MOST_RESULTS - 1];
  if (oldest?.read && !after.includes(oldest))
    writeAtomic(fileOf(cache, record.recipe, oldest.read), recordsText([oldest]));
  if (after !== before) writeAtomic(fileOf(cache, record.recipe), recordsText(after));
}

/** The key of `guessed` under which a command notes the files that it names and writes, which are not its code. */
export const NOT_CODE = "not_code";
