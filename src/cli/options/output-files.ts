import { extname, resolve } from "node:path";
import type { AnyDataset } from "../../dataset/dataset.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { writeFormatOf } from "../../formats/names.ts";
import { isOneFile, resultKindOf } from "../../store/listing.ts";
import { isStdout } from "./output-file.ts";
import { guardOutput } from "./output-guard.ts";

/** Whether `-o` asks for a copy of the output that a step writes to `path`, as against its content in another format. */
export function asksForCopy(path: string | undefined, output: string): boolean {
  if (path === undefined || isStdout(output)) return false;
  const isConversion = writeFormatOf(path) && writeFormatOf(output) && extname(path) !== extname(output);
  return !isConversion;
}

export async function copyTo(workspace: Workspace, dataset: AnyDataset, output: string): Promise<void> {
  const { copyFiles } = await import("../../engine/outputs/copy-files.ts");
  await copyFiles(workspace, dataset, { to: resolve(output), check: (path) => guardOutput(workspace.project, path) });
}

/** What an export in that format takes from a dataset. Of an output that is one file, that is the file's content. */
export async function contentFor(format: string, dataset: AnyDataset, workspace: Workspace): Promise<AnyDataset> {
  if (!isOneFile(resultKindOf(dataset.metadata))) return dataset;
  const { root } = workspace.project;
  if (format !== "bytes" && format !== "text") {
    const { readableValueOf } = await import("../../steps/exchange/file-value.ts");
    return readableValueOf(dataset, root, workspace.task.emit);
  }
  const { Fileset } = await import("../../sources/fileset/fileset.ts");
  const fileset = new Fileset(dataset, { project: root });
  const file = await fileset.open(fileset.files[0]?.path ?? "");
  return dataset.with({ data: format === "text" ? await file.text() : await file.bytes() });
}
