import type { JsonObject } from "../../../base/json.ts";
import type { Problem, Schema } from "../../../catalog/schema.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import type { Context, Outputs } from "../../transformer.ts";

/** `inputs` is in declared order, and `kwargs` has passed the built-in's schema. */
export type BuiltinFunction = (
  inputs: ReadonlyMap<string, AnyDataset>,
  kwargs: JsonObject,
  context: Context,
) => Outputs | Promise<Outputs>;

/** A transformer that ships with edata. All but its code is needed to plan, so that code is loaded only to run. */
export interface Builtin {
  /** Part of the recipe. Raise it with any change that can alter a result. */
  version: number;
  kwargs: Schema;
  /** Rules for the kwargs that the schema does not express. */
  check?(kwargs: JsonObject): Problem | undefined;
  load(): Promise<BuiltinFunction>;
}
