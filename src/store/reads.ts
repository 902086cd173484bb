import { isHash } from "../base/hash.ts";
import { getOwn, isRecord } from "../base/json.ts";

/** For each thing that a step used, what it found. `null` is for what it looked for in vain. */
type FactsByName = Record<string, string | null>;

/**
 * What a step was seen to use, beside its recipe, since it is known only after the run. It is stored in pins and records,
 * with paths from the project's root. A result is current only while all of its facts still hold.
 */
export interface Reads {
  /** The hash of each file that it read. A key that ends in "/*" stands for all the files directly in that folder, and "/**" for all below it. */
  files?: FactsByName | undefined;
  /** The hash of the names in each folder that it listed. */
  folders?: FactsByName | undefined;
  /** The kind and size of each path that it only looked at, and where a link leads. */
  paths?: FactsByName | undefined;
  /** The hash of the code in each module that it imported. */
  modules?: FactsByName | undefined;
  /** The hash of the Python code that it reached by a name in a text, or whose docstrings it may have read. */
  definitions?: FactsByName | undefined;
  /** For each key of a YAML file that it depends on, the spellings in its value that readers of YAML disagree about. */
  spellings?: FactsByName | undefined;
  packages?: FactsByName | undefined;
  /** The facts about these are in the local record. */
  programs?: string[] | undefined;
  /** Whether each was set. */
  variables?: Record<string, boolean> | undefined;
  /** It read files outside the project, which the shared cache's record names. */
  outside?: true | undefined;
  network?: true | undefined;
  /** Whether the system saw all that it did. Earlier releases left this out. */
  watched?: boolean | undefined;
}

export const KINDS_OF_READ = ["files", "folders", "paths", "modules", "definitions", "spellings", "packages"] as const;

export type KindOfRead = (typeof KINDS_OF_READ)[number];

export function readsNothing(reads: Reads | undefined): boolean {
  return KINDS_OF_READ.every((kind) => Object.keys(reads?.[kind] ?? {}).length === 0);
}

/** All that `sameReads` looks at. */
export function factsOf(reads: Reads | undefined): FactsByName[] {
  return KINDS_OF_READ.map((kind) => reads?.[kind] ?? {});
}

export function sameReads(a: Reads | undefined, b: Reads | undefined): boolean {
  return KINDS_OF_READ.every((kind) => Bun.deepEquals(a?.[kind] ?? {}, b?.[kind] ?? {}));
}

/** Whether a run was seen to use something that a pin of the same result does not tell of. */
export function addsToReads(pinned: Reads | undefined, seen: Reads | undefined): boolean {
  const isNew = (kind: KindOfRead): boolean =>
    Object.keys(seen?.[kind] ?? {}).some((name) => !Object.hasOwn(pinned?.[kind] ?? {}, name));
  return KINDS_OF_READ.some(isNew) || (["network", "watched"] as const).some((key) => seen?.[key] && !pinned?.[key]);
}

/** The files and folders that one run found, and a later one looked for in vain. */
export function missedReads(earlier: Reads | undefined, later: Reads | undefined): string[] {
  const found = { ...earlier?.files, ...earlier?.folders, ...earlier?.paths };
  const sought = Object.entries({ ...later?.files, ...later?.folders });
  return sought.flatMap(([name, fact]) => (fact === null && getOwn(found, name) ? [name] : []));
}

export function isReads(value: unknown): value is Reads {
  if (!isRecord(value)) return false;
  const allAre = (members: unknown, isValid: (member: unknown) => boolean): boolean =>
    members === undefined || (typeof members === "object" && members !== null && Object.values(members).every(isValid));
  const isText = (member: unknown): boolean => typeof member === "string";
  return (
    allAre(value.files, (fact) => fact === null || fact === "folder" || isHash(fact)) &&
    [value.folders, value.modules].every((facts) => allAre(facts, (fact) => fact === null || isHash(fact))) &&
    [value.paths, value.definitions, value.spellings, value.packages].every((facts) =>
      allAre(facts, (fact) => fact === null || isText(fact)),
    ) &&
    (value.programs === undefined || (Array.isArray(value.programs) && value.programs.every(isText))) &&
    allAre(value.variables, (isSet) => typeof isSet === "boolean")
  );
}

/**
 * In a pin, an R package is "R:dplyr", and an npm package that a program loaded is its folder, such as "node_modules/d3".
 * A module of an editable install is "editable:lab.rates". Any other name is that of a Python package, or of one that a
 * TypeScript step imported. This gives the plain name.
 */
export function shownPackageName(name: string): string {
  return name.replace(/^R:|^.*node_modules\/|^editable:([^.]*).*/, "$1");
}

/** A key of `definitions` is such as "src/m.py:scaled". */
export function partsOfDefinition(key: string): { file: string; name: string } {
  const at = key.lastIndexOf(":");
  return { file: key.slice(0, at), name: key.slice(at + 1) };
}

/** A key of `spellings` is such as "params.yaml:train.lr". */
export function partsOfSpelling(name: string): { file: string; key: string } {
  const [file = "", ...rest] = name.split(/(?<=\.ya?ml):/i);
  return { file, key: rest.join(":") };
}
