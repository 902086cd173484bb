import { chmodSync, closeSync, constants, copyFileSync, mkdirSync, openSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { inFolder } from "../../base/disk/atomic.ts";
import { isInside } from "../../base/disk/files.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure, hasCode } from "../../base/errors.ts";
import { allSettledOrThrow, Limiter } from "../../base/task.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { peekAtMetadata } from "../../dataset/lineage.ts";
import { type NotedValue, notedAttribute } from "../../dataset/notes.ts";
import { isFlatRecords, isTable } from "../../dataset/table/convert.ts";
import { isMatrix, isTypedArray } from "../../dataset/typed-arrays.ts";
import type { WriteFormat } from "../../formats/list.ts";
import { withLogicalNote } from "../../formats/logical.ts";
import { writeValue } from "../../formats/write.ts";
import { Fileset } from "../../sources/fileset/fileset.ts";
import { type FilesetFile, filesListedBy, resultKindOf } from "../../store/listing.ts";
import type { RunningStep } from "../kind.ts";
import { chosen, type ExchangeKwargs } from "./kwargs.ts";
import { changesInDefaultFormat, warnOfTypeChanges } from "./type-changes.ts";

type Write = (chunk: string | Uint8Array) => void;

/** Writes the inputs of a program into a folder. */
export class InputWriter {
  readonly #running: RunningStep;
  readonly #folder: string;
  readonly #choice: ExchangeKwargs["input_format"];

  constructor(running: RunningStep, folder: string, choice: ExchangeKwargs["input_format"]) {
    this.#running = running;
    this.#folder = folder;
    this.#choice = choice;
  }

  /** Returns the path of the file or folder. */
  async writeData(name: string, dataset: AnyDataset): Promise<string> {
    const { files } = this.#running;
    const format = chosen(this.#choice, name);
    if (format === "exact") return this.#writeExactly(name, dataset, "data");
    if (format !== undefined && format !== "files")
      return this.#write(`input.${name}`, withLogicalNote(dataset), format);
    const isFileset = resultKindOf(peekAtMetadata(dataset)).type !== "value";
    // As the format of all inputs, "files" is meant for those that are filesets.
    if (format === "files" && (typeof this.#choice === "object" || isFileset)) {
      return copyFileset(dataset, { name, root: files.root, to: join(this.#folder, `input.${name}`) });
    }
    const natural = naturalFormat(dataset.data);
    const noted = notedAttribute(dataset, "data");
    const changes = isFileset ? [] : changesInDefaultFormat(noted, natural);
    warnOfTypeChanges(this.#running, { side: "input", dataset: name, format: natural, changes });
    return this.#write(`input.${name}`, noted, natural);
  }

  writeTarget(name: string, dataset: AnyDataset): Promise<string> {
    if (chosen(this.#choice, name) === "exact") return this.#writeExactly(name, dataset, "target");
    return this.#write(`target.${name}`, withLogicalNote(dataset, "target"), naturalFormat(dataset.target));
  }

  #write(stem: string, { value, note }: NotedValue, format: WriteFormat): Promise<string> {
    return explained(stem, format, () =>
      this.#save(`${stem}.${format}`, (write) => writeValue(value, format, write, { note })),
    );
  }

  async #writeExactly(name: string, dataset: AnyDataset, attribute: "data" | "target"): Promise<string> {
    const { exactFile } = await import("./exact/exact.ts");
    const stem = `${attribute === "data" ? "input" : "target"}.${name}`;
    return explained(stem, "exact", () => {
      const changes: string[] = [];
      const noted = notedAttribute(dataset, attribute);
      const { format, pieces } = exactFile(noted, (what) => changes.push(what));
      warnOfTypeChanges(this.#running, { side: "input", dataset: name, format: "exact", changes });
      return this.#save(`${stem}.${format}`, (write) => {
        for (const piece of pieces) write(piece);
      });
    });
  }

  async #save(fileName: string, fill: (write: Write) => void | Promise<void>): Promise<string> {
    const path = join(this.#folder, fileName);
    try {
      const file = openSync(path, "w");
      using _closing = { [Symbol.dispose]: () => closeSync(file) };
      await fill((chunk) => writeFileSync(file, chunk));
    } catch (error) {
      throw fileError("write", path, error);
    }
    return path;
  }
}

function naturalFormat(value: unknown): WriteFormat {
  if (isTable(value) || isFlatRecords(value)) return "csv";
  if (isTypedArray(value) || isMatrix(value)) return "npy";
  return "json";
}

/** Says which input a format cannot hold. `stem` is such as `target.train`. */
async function explained(stem: string, format: string, write: () => Promise<string>): Promise<string> {
  try {
    return await write();
  } catch (error) {
    if (!hasCode(error, "BAD_VALUE", "BAD_USAGE")) throw error;
    const what = stem.replace(/\.(.*)/, ' "$1"');
    throw failure("STEP_FAILED", `Cannot hand over the ${what} as ${format}: ${error.message}`, {
      hint: 'Choose another "input_format", or convert it in a transformation before this one.',
    });
  }
}

/** Some may have to be downloaded. */
const FILES_AT_ONCE = 8;
const EXECUTABLE_MODE = 0o755;

/**
 * Makes a folder of exactly the files that a dataset lists, each checked against its hash, and returns its path.
 * They are copies and not links, so that a program which changes one harms neither the raw data nor the cache.
 */
export async function copyFileset(
  dataset: AnyDataset,
  { name, root, to }: { name: string; root: string; to: string },
): Promise<string> {
  const metadata = peekAtMetadata(dataset);
  if (!filesListedBy(dataset)) {
    throw failure("STEP_FAILED", `Cannot hand over the input "${name}" as files: it is not a fileset`, {
      hint: 'Choose another "input_format", or give its datasource "read": { "format": "fileset" }.',
    });
  }
  const fileset = new Fileset({ data: dataset.data, metadata }, { project: root });
  const copy = async ({ path: listed, executable }: FilesetFile): Promise<void> => {
    const target = resolve(to, listed);
    if (target === to || !isInside(to, target)) {
      throw failure("BAD_VALUE", `The input "${name}" lists "${listed}", which leads out of its folder`);
    }
    const source = await fileset.localPath(listed);
    try {
      inFolder(dirname(target), () => copyFileSync(source, target, constants.COPYFILE_FICLONE));
      if (executable) chmodSync(target, EXECUTABLE_MODE);
    } catch (error) {
      throw fileError("write", target, error);
    }
  };
  mkdirSync(to, { recursive: true });
  const limiter = new Limiter(FILES_AT_ONCE);
  await allSettledOrThrow(fileset.files.map((file) => limiter.run(() => copy(file))));
  return to;
}
