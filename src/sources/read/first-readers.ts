// A migration. The first version of the readers guessed the encoding of text that was not UTF-8, and noted that in the
// pin; and it decompressed a file such as reads.fastq.gz for a fileset. Today's do neither unless the entry says so, so
// a source that such a pin has read gets that written into its entry.
import { EasydataError } from "../../base/errors.ts";
import { isRecord, type JsonObject, sortKeys } from "../../base/json.ts";
import type { Task } from "../../base/task.ts";
import type { ReadFormat, ReadOptions } from "../../catalog/schemas/read-options.ts";
import { formatOf } from "../../formats/detect.ts";
import { FORMATS } from "../../formats/list.ts";
import { readFiles, startReading } from "../../formats/read.ts";
import { EncodingError, encodingOf } from "../../formats/reading/text.ts";
import { withLock } from "../../store/lock.ts";
import { listsFiles, type RawFile } from "../datasource.ts";
import { placeOf } from "../raw/places.ts";
import type { RawFileState } from "../raw/raw-files.ts";
import type { SourceContext, SourceFile, SourceRecipe, SourceRequest } from "../source.ts";
import { isCompressedFile } from "../unpack/packing.ts";
import { filesToRead } from "./files-to-read.ts";

/** A pin has the guess for its first file only, and none for a binary file. The others were read in this one. */
const USUAL_GUESS = "windows-1252";
const BINARY_WITH_TEXT: readonly ReadFormat[] = ["stata", "spss", "rds"];

/** The read options, with the encoding that the pin's files were read in if they need one. */
export async function withGuessedEncoding(
  context: SourceContext,
  request: SourceRequest & { rawFiles: readonly RawFileState[] },
): Promise<JsonObject> {
  const { rawFiles, options, params, pinned } = request;
  if (options.function !== undefined || listsFiles(options) || rawFiles.some(({ found }) => !found)) return options;
  const noted = notedEncoding(context, request);
  const hasPinnedBytes = rawFiles.every(({ recipe }, i) => recipe.hash === pinned?.files[i]?.hash);
  if (noted === undefined && !hasPinnedBytes) return options;

  // What there is to say of the files is said when the step runs.
  const task: Task = { ...context.task, emit: (notice) => notice.type === "transfer" && context.task.emit(notice) };
  const files = await filesToRead({ ...context, task }, rawFiles, options);
  if (!(await needsEncoding(files, options))) return options;
  const guess = String(noted ?? USUAL_GUESS);
  // The entry's other files, or the other members of its family, may be UTF-8.
  const isSoleText = noted !== undefined && files.length === 1 && Object.keys(params).length === 0;
  const encoding = isSoleText ? guess : ["utf-8", guess];
  if (!context.frozen) await writeEncoding(context, request.datasource, encoding);
  return sortKeys({ ...options, encoding });
}

function notedEncoding({ project }: SourceContext, { pinnedAs }: SourceRequest): unknown {
  const guessed = pinnedAs && project.pins.get(pinnedAs)?.provenance?.guessed;
  return isRecord(guessed) && guessed.encoding !== "utf-8" ? guessed.encoding : undefined;
}

/** Today's files and options as the first readers' pin would have them: without what only spells out what they did. */
export function asFirstPinned(
  context: SourceContext,
  request: SourceRequest,
  { files, options }: Pick<SourceRecipe, "files" | "options">,
): Pick<SourceRecipe, "files" | "options"> {
  const { encoding, ...others } = options;
  const guess = notedEncoding(context, request) ?? USUAL_GUESS;
  const isGuess =
    request.pinned?.options.encoding === undefined && [guess, `utf-8,${guess}`].includes(String(encoding));
  return {
    files: files.map((file) => (file.unpack ? { ...file, unpack: undefined } : file)),
    options: isGuess ? others : options,
  };
}

/** Whether the first readers decompressed this file of a fileset, which today's would leave as it is. */
export function wasDecompressed({ project }: SourceContext, file: RawFile): boolean {
  return file.unpack === undefined && isCompressedFile(file.name) && placeOf(project, file).kind === "file";
}

/** Writes "unpack" into the entry, for the files that have it only by `wasDecompressed`. */
export async function writeUnpack({ project, task, frozen }: SourceContext, files: readonly RawFile[]): Promise<void> {
  const added = files.filter(({ unpack, datasource, index }) => unpack && !datasource.entry.files[index]?.unpack);
  const name = added[0]?.datasource.name;
  if (name === undefined || frozen) return;
  await withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
    const entry = project.datasources.get(name);
    if (!entry || added.every(({ index }) => entry.files[index]?.unpack)) return;
    const stated = entry.files.map((file, i) =>
      added.some(({ index }) => index === i) ? { ...file, unpack: true } : file,
    );
    project.datasources.set(name, { ...entry, files: stated });
    task.emit({
      type: "note",
      message: `Set "unpack" in catalog/datasources/${name}.json, since the fileset was pinned with its files decompressed`,
    });
  });
}

async function needsEncoding(files: readonly SourceFile[], options: ReadOptions): Promise<boolean> {
  const { reading } = startReading(options, () => {}, {});
  for (const file of files) {
    try {
      const format = await formatOf(file, reading);
      if (BINARY_WITH_TEXT.includes(format)) await readFiles([file], options, () => {});
      else if (FORMATS[format].options.includes("encoding")) encodingOf(file, reading);
    } catch (error) {
      if (error instanceof EncodingError) return true;
      // The step reports any other fault of the file.
      if (!(error instanceof EasydataError)) throw error;
    }
  }
  return false;
}

function writeEncoding({ project, task }: SourceContext, name: string, encoding: string | string[]): Promise<void> {
  return withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
    const entry = project.datasources.get(name);
    if (!entry || entry.read?.encoding !== undefined) return;
    project.datasources.set(name, { ...entry, read: { ...entry.read, encoding } });
    const message = `Set "encoding" to ${JSON.stringify(encoding)} in catalog/datasources/${name}.json, as it was guessed when the source was pinned`;
    task.emit({ type: "note", message });
  });
}
