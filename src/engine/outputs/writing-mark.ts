import { type Stats, utimesSync } from "node:fs";
import { dirname } from "node:path";
import { discard, writeAtomic } from "../../base/disk/atomic.ts";
import { isInside, readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { type DiskFile, filesAt, lstatIfExists } from "../../store/disk-files.ts";

const HEARTBEAT_MS = 1000;
/** How long after its last heartbeat a killed build's step may still have been writing. */
const LAST_WRITE_MS = 3 * HEARTBEAT_MS;
/** A file's time can lag the clock by this much. */
const CLOCK_LAG_MS = 10;

/**
 * A file that is there while a step writes to an output's path, and after a build that was killed meanwhile.
 * It holds the time when the step started, and its own time says when the build was last alive.
 */
export class WritingMark {
  readonly #file: string;
  readonly #output: string;

  constructor(file: string, output: string) {
    this.#file = file;
    this.#output = output;
  }

  /** Keeps the mark fresh until the result is disposed of, which removes it. */
  set(): Disposable {
    writeAtomic(this.#file, String(Date.now()));
    const beat = (): void => {
      try {
        utimesSync(this.#file, new Date(), new Date());
      } catch {
        // Without the mark, what the step leaves is set aside as a person's work.
      }
    };
    const heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
    return {
      [Symbol.dispose]: () => {
        clearInterval(heartbeat);
        discard(this.#file);
      },
    };
  }

  /** Deletes what the step of a killed build wrote. What dates from before or after that step is somebody's work. */
  deleteHalfWritten(): void {
    const mark = statIfExists(this.#file);
    if (!mark) return;
    const from = Number(readTextIfExists(this.#file)) - CLOCK_LAG_MS;
    const until = mark.ctimeMs + LAST_WRITE_MS;
    const isOfThatTime = ({ ctimeMs }: Stats): boolean => ctimeMs >= from && ctimeMs <= until;
    // A folder that is moved here gets a new time, but the files in it keep theirs.
    const isHalfWritten = (file: DiskFile): boolean =>
      isOfThatTime(file.stats) && this.#foldersAbove(file).every(({ ctimeMs }) => ctimeMs <= until);
    for (const { path } of filesAt(this.#output).filter(isHalfWritten)) discard(path);
    discard(this.#file);
  }

  /** The folders of the output that a file lies in. */
  #foldersAbove({ path }: DiskFile): Stats[] {
    const folders: Stats[] = [];
    for (let folder = dirname(path); isInside(this.#output, folder); folder = dirname(folder)) {
      const stats = lstatIfExists(folder);
      if (stats) folders.push(stats);
    }
    return folders;
  }
}
