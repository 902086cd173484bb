// A migration. The first version of the readers guessed the encoding of text that was not UTF-8, and noted that in the
// pin. Today's need the option, so a source that such a pin has read gets it, in its entry.
import { EasydataError } from "../../base/errors.ts";
import { isRecord, type JsonObject, sortKeys } from "../../base/json.ts";
import type { Task } from "../../base/task.ts";
import type { ReadFormat, ReadOptions } from "../../catalog/schemas/read-options.ts";
import { formatOf } from "../../formats/detect.ts";
import { FORMATS } from "../../formats/list.ts";
import { readFiles, startReading } from "../../formats/read.ts";
import { EncodingError, encodingOf } from "../../formats/reading/text.ts";
import { withLock } from "../../store/lock.ts";
import { listsFiles } from "../datasource.ts";
import type { RawFileState } from "../raw/raw-files.ts";
import type { SourceContext, SourceFile, SourceRequest } from "../source.ts";
import { filesToRead } from "./files-to-read.ts";

/** A pin has the guess for its first file only, and none for a binary file. The others were read in this one. */
const USUAL_GUESS = "windows-1252";
const BINARY_WITH_TEXT: readonly ReadFormat[] = ["stata", "spss", "rds"];

/** The read options, with the encoding that the pin's files were read in if they need one. */
export async function withGuessedEncoding(
  context: SourceContext,
  request: SourceRequest & { rawFiles: readonly RawFileState[] },
): Promise<JsonObject> {
  const { rawFiles, options, params, pinned, pinnedAs } = request;
  if (options.function !== undefined || listsFiles(options) || rawFiles.some(({ found }) => !found)) return options;
  const guessed = pinnedAs && context.project.pins.get(pinnedAs)?.provenance?.guessed;
  const noted = isRecord(guessed) && guessed.encoding !== "utf-8" ? guessed.encoding : undefined;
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
