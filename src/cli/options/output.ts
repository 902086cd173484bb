// `-o` and `--format`: what is written, in which format, and the paths that it must not overwrite.

import { closeSync, openSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, extname, resolve, sep } from "node:path";
import { Option } from "clipanion";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { didYouMean } from "../../base/words.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { guardOutput, type Overwrite } from "../../engine/outputs/overwrite.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { extensionOf, readFormatOf, WRITE_FORMATS, writeFormatOf } from "../../formats/list.ts";
import type { ExportFormat } from "../../formats/write.ts";
import { isOneFile, listingOf, resultKindOf } from "../../store/listing.ts";
import { ClosedPipe, isTerminal, writeOut } from "../terminal.ts";
import { usageError } from "./flags.ts";

const EXPORT_FORMATS: readonly ExportFormat[] = [...WRITE_FORMATS, "text", "bytes"];
const TEXT_FORMATS: readonly ExportFormat[] = ["csv", "tsv", "json", "jsonl", "text"];
const SPREADSHEET_FORMATS: readonly (ExportFormat | undefined)[] = ["csv", "tsv", "xlsx"];
const LARGEST_PREVIEWED_BYTES = 64 << 20;
const CHOICES = `The formats are ${EXPORT_FORMATS.join(", ")}.`;

/** The flags of the commands that export a value. */
export const exportFlags = {
  format: () => Option.String("-f,--format", { description: `FORMAT: one of ${EXPORT_FORMATS.join(", ")}` }),
  output: () => Option.String("-o,--output", { description: "FILE: write to this file" }),
  forSpreadsheet: () =>
    Option.Boolean("--for-spreadsheet", false, { description: "In CSV, defuse cells that a spreadsheet would run" }),
};
interface ExportFlags {
  format: string | undefined;
  output: string | undefined;
  forSpreadsheet: boolean;
}

/** The format that the flags ask for, if any. Call it before the build, so that a mistake is reported at once. */
export function chosenFormat(flags: ExportFlags, suggestedName: string): ExportFormat | undefined {
  const format = flags.format === undefined ? impliedFormat(flags.output) : namedFormat(flags.format);
  if (format && flags.output === undefined && !TEXT_FORMATS.includes(format) && isTerminal("stdout")) {
    const hint = `Add -o ${suggestedName}.${format}, or pipe it.`;
    throw usageError(`${format} is not text, and would garble the terminal`, hint);
  }
  if (flags.forSpreadsheet && !SPREADSHEET_FORMATS.includes(format)) {
    throw usageError("--for-spreadsheet is for csv, tsv and xlsx", "Add --format csv, or -o with such a file.");
  }
  return format;
}

function impliedFormat(output: string | undefined): ExportFormat | undefined {
  if (output === undefined) return undefined;
  const format = formatOfFile(output);
  if (format) return format;
  throw usageError(`Cannot tell a format from the name "${output}"`, `Add --format. ${CHOICES}`);
}

/** --format takes any spelling that would do as a file's extension. */
function namedFormat(name: string): ExportFormat {
  const format = formatOfFile(`any.${name}`);
  if (format) return format;
  throw usageError(`There is no format "${name}"`, `${didYouMean(name, EXPORT_FORMATS) ?? ""} ${CHOICES}`.trim());
}

function formatOfFile(name: string): ExportFormat | undefined {
  if (readFormatOf(name) === "text") return "text";
  return ["bin", "bytes"].includes(extensionOf(name)) ? "bytes" : writeFormatOf(name);
}

type Produce = (write: (chunk: string | Uint8Array) => void) => Promise<void> | void;

export function isStdout(file: string | undefined): file is undefined | "-" | "/dev/stdout" {
  return file === undefined || file === "-" || file === "/dev/stdout";
}

/** Checks `-o FILE` at once, and returns the function that sends a result there, or without a file to stdout. */
export function outputTo(
  workspace: Workspace,
  file: string | undefined,
  content: { holdsData?: boolean } = {},
): (produce: Produce) => Promise<void> {
  if (isStdout(file)) return async (produce) => produce(writeOut);
  if (file === "" || file.endsWith("/") || file.endsWith(sep))
    throw usageError(`-o takes the name of a file, not "${file}"`, "Add the file's name.");
  const overwrite = guardOutput(workspace, file, content);
  return (produce) => replaceFile(file, produce, overwrite);
}

/** A file is replaced only once the whole of it is written. */
async function replaceFile(file: string, produce: Produce, overwrite: Overwrite): Promise<void> {
  const existing = statIfExists(file);
  const path = existing?.isFile() ? realpathSync(file) : resolve(file);
  // A device or a named pipe has to be written to, not replaced.
  const writesInPlace = existing !== undefined && !existing.isFile();
  const target = writesInPlace ? path : temporaryPath(dirname(path));
  try {
    const fd = inFolder(dirname(path), () => openSync(target, "w", existing?.mode));
    try {
      await produce((chunk) => writeFileSync(fd, chunk));
    } finally {
      closeSync(fd);
    }
    if (!writesInPlace) overwrite(target, path);
  } catch (error) {
    if (!writesInPlace) discard(target);
    throw errnoOf(error) === "EPIPE" ? new ClosedPipe() : fileError("write", path, error);
  }
}

/** Whether `-o` asks for a copy of the output that a step writes to `path`, as against its content in another format. */
export function asksForCopy(path: string | undefined, output: string): boolean {
  if (path === undefined || isStdout(output)) return false;
  const isConversion = writeFormatOf(path) && writeFormatOf(output) && extname(path) !== extname(output);
  return !isConversion;
}

export async function copyTo(workspace: Workspace, dataset: AnyDataset, output: string): Promise<void> {
  const { copyFiles } = await import("../../engine/outputs/copy-files.ts");
  await copyFiles(workspace, dataset, { to: resolve(output), guard: (path) => guardOutput(workspace, path) });
}

/** What an export in that format, or a preview, takes from a dataset. Of an output that is one file, that is its content. */
export async function contentFor(
  format: string | undefined,
  dataset: AnyDataset,
  workspace: Workspace,
): Promise<AnyDataset> {
  if (!isOneFile(resultKindOf(dataset.metadata))) return dataset;
  const { root } = workspace.project;
  if (format === undefined) {
    // A file that is too large to read for a glance, or that is no table or value, is shown by its name and size.
    const [{ path = "", size = 0 } = {}] = listingOf(dataset.data) ?? [];
    if (!writeFormatOf(path) || size > LARGEST_PREVIEWED_BYTES) return dataset;
    return contentFor("json", dataset, workspace).catch(() => dataset);
  }
  if (format !== "bytes" && format !== "text") {
    const { readableValueOf } = await import("../../steps/exchange/file-value.ts");
    return readableValueOf(dataset, root, workspace.task.emit);
  }
  const { Fileset } = await import("../../sources/fileset/fileset.ts");
  const fileset = new Fileset(dataset, { project: root });
  const file = await fileset.open(fileset.files[0]?.path ?? "");
  return dataset.with({ data: format === "text" ? await file.text() : await file.bytes() });
}
