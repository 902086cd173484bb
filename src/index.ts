import { connectDatasets } from "./dataset/dataset.ts";
import { engineBackend } from "./library/backend.ts";

connectDatasets(engineBackend);

export {
  EasydataError,
  type ErrorCode,
  type Location,
  NotFoundError,
  ObjectCollision,
  ValidationError,
} from "./base/errors.ts";
export { Catalog } from "./catalog/catalog.ts";
export type { StepEntry } from "./catalog/schemas/step.ts";
export { Dataset, type DatasetInit, type Table } from "./dataset/dataset.ts";
export type { Metadata } from "./dataset/metadata.ts";
export type { DumpOptions, LoadOptions } from "./dataset/options.ts";
export type { Matrix } from "./dataset/typed-arrays.ts";
export { DataSource } from "./library/data-source.ts";
export { DatasetGraph, notebookAsTransformer } from "./library/dataset-graph.ts";
export { Fileset } from "./sources/fileset/fileset.ts";
export type { Context, Transformer } from "./steps/transformer.ts";
