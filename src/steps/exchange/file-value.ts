import { open } from "node:fs/promises";
import { basename } from "node:path";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import type { Notice } from "../../base/task.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { peekAtMetadata } from "../../dataset/lineage.ts";
import { attributesWithNote } from "../../dataset/notes.ts";
import { readFormatOf, writeFormatOf } from "../../formats/list.ts";
import { isOneFile, listingOf, resultKindOf } from "../../store/listing.ts";

/**
 * Where a table or a value is wanted, an output that is one file in a readable format is read as a command's output is.
 * Any other dataset comes back as it is. `root` is the project's.
 */
export async function readableValueOf(
  dataset: AnyDataset,
  root: string,
  warn: (notice: Notice) => void = () => {},
): Promise<AnyDataset> {
  const metadata = peekAtMetadata(dataset);
  const [file] = (isOneFile(resultKindOf(metadata)) && listingOf(dataset.data)) || [];
  if (!file || !readFormatOf(file.path)) return dataset;
  const { Fileset } = await import("../../sources/fileset/fileset.ts");
  const { readProgramFile } = await import("../../formats/read.ts");
  const path = await new Fileset({ data: dataset.data, metadata }, { project: root }).localPath(file.path);
  const { data, target, note } = await readProgramFile({ path, name: file.path }, {}, warn);
  return dataset.with({ ...attributesWithNote({ value: data, note }), target });
}

/** Writes a dataset's data in the format that the name `formatFrom` stands for. Text and bytes are written as they are. */
export async function writeValueToFile(
  dataset: AnyDataset,
  to: { path: string; formatFrom: string; warn?: (notice: Notice) => void },
): Promise<void> {
  const value = dataset.data;
  const format = writeFormatOf(to.formatFrom);
  const isContent = typeof value === "string" || value instanceof Uint8Array;
  const isEncoded = format === "json" ? typeof value === "string" : format === "npy";
  try {
    await using file = await open(to.path, "w");
    if (isContent && !isEncoded) return await file.writeFile(value);
    if (!format) {
      throw failure("BAD_VALUE", `Cannot tell a format from the name "${basename(to.formatFrom)}"`, {
        hint: "End it in .csv, .json, .parquet or the like. Only text and bytes go into a file of any name.",
      });
    }
    const { writeValue } = await import("../../formats/write.ts");
    const { note } = (await import("../../formats/logical.ts")).withLogicalNote(dataset);
    await writeValue(value, format, (chunk) => file.writeFile(chunk), { note, warn: to.warn });
  } catch (error) {
    throw fileError("write", to.formatFrom, error);
  }
}
