import type { Location } from "../base/errors.ts";
import type { Hash } from "../base/hash.ts";
import type { JsonObject } from "../base/json.ts";
import type { JsonPath } from "../catalog/json-file.ts";
import type { Step, Transformation } from "../graph/step.ts";
import type { SourceContext, SourceRecipe } from "../sources/types.ts";
import type { FileState } from "../store/file-hashes.ts";
import type { Action } from "./job.ts";
import type { Fingerprints } from "./kinds/typescript/fingerprints.ts";

/** What one transformation adds to its step's recipe. It is stored in pins, and empty members are left out. */
export interface TransformationRecipe {
  function: string;
  /** Of a built-in. */
  version?: number | undefined;
  kwargs?: JsonObject | undefined;
  code?: Record<string, Hash> | undefined;
  packages?: Record<string, string | null> | undefined;
  source?: SourceRecipe | undefined;
}

/** One transformation as it stood when it was surveyed. */
export interface Part {
  recipe: TransformationRecipe;
  /** Files that are in the recipe, and that the step will read for itself. */
  watched?: FileState[];
  private?: boolean;
  /** Only where some raw bytes are not known yet: gets them, and surveys again. */
  fetchUnknown?: (() => Promise<Part>) | undefined;
  action(): Promise<Action>;
  /** After the run: a raw file that has been written to since it was hashed. */
  firstChanged?(): Promise<string | undefined>;
}

export interface InspectContext extends SourceContext {
  code: Fingerprints;
}

export interface InspectRequest {
  step: Step;
  transformation: Transformation;
  /** What the step's pin recorded in this place, which stands in for what is absent. */
  pinned: TransformationRecipe | undefined;
  locate(path: JsonPath, part?: "key"): Location | undefined;
}

export function unlessEmpty<T extends object>(value: T): T | undefined {
  for (const _ in value) return value;
  return undefined;
}
