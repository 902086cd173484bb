import { failure } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Notice } from "../../base/task.ts";
import { type AnyDataset, attributesOf, Dataset } from "../../dataset/dataset.ts";
import { attributesWithNote } from "../../dataset/notes.ts";
import { listsFiles } from "../datasource.ts";
import type { SourceFile, SourceJob } from "../source.ts";

export interface ReadHooks {
  warn(notice: Notice): void;
  /** The function that the option "function" names. */
  userFunction?: ((files: string[], options: JsonObject) => unknown) | undefined;
  /** Gives a folder for temporary files, with which a table need not fit in memory. */
  scratch?: () => string;
}

/** Turns a datasource's prepared files into a dataset. */
export async function readSource(
  job: SourceJob,
  hooks: ReadHooks,
): Promise<{ dataset: AnyDataset; guessed: JsonObject }> {
  const { files, options, metadata } = job;
  if (job.isDataset) {
    const { readDatasetFile } = await import("../../dataset/file/read.ts");
    const attributes = Object.fromEntries(attributesOf(readDatasetFile(files[0]?.path ?? "")));
    return { dataset: new Dataset<unknown, unknown>({ ...attributes, metadata }), guessed: {} };
  }
  if (options.function !== undefined) return { dataset: await readWithFunction(job, hooks), guessed: {} };
  if (listsFiles(options)) return { dataset: new Dataset({ data: listing(files), metadata }), guessed: {} };
  const { readFiles } = await import("../../formats/read.ts");
  const spill = hooks.scratch && { folder: hooks.scratch };
  const { data, target, note, guessed } = await readFiles(files, options, hooks.warn, { spill });
  return { dataset: new Dataset({ ...attributesWithNote({ value: data, note }), target, metadata }), guessed };
}

async function readWithFunction({ files, options, metadata }: SourceJob, hooks: ReadHooks): Promise<AnyDataset> {
  const { function: name, ...others } = options;
  if (!hooks.userFunction) throw failure("INTERNAL", `The reader "${name}" was not loaded`);
  const paths = files.map(({ path }) => path);
  const result = await hooks.userFunction(paths, others);
  if (result === undefined) {
    throw failure("STEP_FAILED", `The reader "${name}" returned nothing`, { hint: "Return the data, or a Dataset." });
  }
  if (!(result instanceof Dataset)) return new Dataset({ data: result, metadata });
  return result.with({ metadata: { ...metadata, ...result.metadata } });
}

function listing(files: readonly SourceFile[]): JsonObject[] {
  const seen = new Set<string>();
  return files.map(({ path, name, size = 0, hash = "" }) => {
    if (seen.has(name)) {
      throw failure("BAD_INPUT", `Cannot make a fileset: two of its files are called "${name}"`, {
        location: { file: path },
        hint: 'Give one another "name", leave it out with "members", or use two datasources.',
      });
    }
    seen.add(name);
    return { path: name, size, hash };
  });
}
