import type { ReadFormat, ReadOptions } from "../../catalog/schemas/read-options.ts";
import { formatOf } from "../detect/format-of.ts";
import { readFiles, startReading } from "../read.ts";
import { encodingOf } from "../reading/encoding.ts";
import { partitionOf } from "../reading/partitions.ts";
import type { InputFile, Reading } from "../reading/reader.ts";
import type { SpillOptions } from "../reading/spill.ts";
import type { Correction } from "./list.ts";

/** Looks at a file for far less than it costs to read. It notes what it is sure of, and says if it has to be read. */
type Look = (file: InputFile, reading: Reading) => Promise<boolean>;

const lookAtEncoding: Look = async (file, reading) => {
  encodingOf(file, reading);
  return false;
};

const lookAtCsv: Look = async (file, reading) => {
  const [{ layoutOf }, { mayHoldNullMarks }] = await Promise.all([
    import("../csv/layout.ts"),
    import("./null-marks.ts"),
  ]);
  const layout = layoutOf(file, reading);
  return reading.options.null_values === undefined && mayHoldNullMarks(layout);
};

/** Only the formats that have been misread. */
const LOOKS: Partial<Record<ReadFormat, Look>> = {
  csv: lookAtCsv,
  tsv: lookAtCsv,
  json: lookAtEncoding,
  jsonl: lookAtEncoding,
  text: lookAtEncoding,
  xlsx: async (file, reading) => (await import("./workbook.ts")).lookAtWorkbook(file, reading),
  arrow: async (file, reading) => (await import("./arrow-schema.ts")).lookAtSchema(file, reading),
  parquet: async (file, reading) => (await import("./parquet-footer.ts")).lookAtFooter(file, reading),
};

/** Notes each correction that makes these files read otherwise than they once did. Throws if they are refused. */
export async function findCorrections(
  files: readonly InputFile[],
  options: ReadOptions,
  { noteCorrection, spill }: { noteCorrection: (correction: Correction) => void; spill: SpillOptions },
): Promise<void> {
  const ignore = (): void => {};
  const { reading } = startReading(options, ignore, { noteCorrection });
  let mustRead = false;
  for (const file of files) {
    const stated = reading.statedFormat(file);
    // A file whose format was not stated was refused, and so was never misread.
    if (stated === undefined || !LOOKS[stated]) continue;
    const look = LOOKS[await formatOf(file, reading)];
    if (await look?.(file, reading)) mustRead = true;
  }
  const toRead = mustRead ? files : oneOfEachPartitioning(files);
  if (toRead.length > 0) await readFiles(toRead, options, ignore, { noteCorrection, spill });
}

/** Files that are read together have the same columns, so one of them shows whether its folders add any. */
function oneOfEachPartitioning(files: readonly InputFile[]): InputFile[] {
  const partitioned = files.filter((file) => partitionOf(file).size > 0);
  const byKeys = Map.groupBy(partitioned, (file) => [...partitionOf(file).keys()].join("/"));
  return [...byKeys.values()].flatMap((group) => group.slice(0, 1));
}
