import { chmod, mkdir, rename, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { discard, sweepTemporaries, temporaryPath } from "../base/disk/atomic.ts";
import { signatureOf } from "../base/disk/observations.ts";
import { errnoOf, isMissing } from "../base/disk/system-errors.ts";
import { PermanentError } from "./retry.ts";
import { type Reading, type ReadRequest, type Transport, UPLOADS } from "./transport.ts";

/** Flushing takes far longer than writing a file of this size. One that a power cut tears fails its check when it is read. */
const SMALL_BYTES = 2 ** 20;

async function isFolder(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() ?? false;
}

/** A shared folder. Every first call is asynchronous, so that a mount that hangs can be given up on. */
export class FolderTransport implements Transport {
  readonly label: string;
  /** The folders that are known to be there. */
  readonly #folders = new Set<string>();
  readonly #umask = process.umask();
  #mode: number | undefined;

  constructor(folder: string) {
    this.label = folder;
  }

  /** The folder itself is made by the first push. If its parent is missing too, the disk is not mounted. */
  async check(toWrite: boolean): Promise<void> {
    if (await isFolder(this.label)) return;
    if (await Bun.file(this.label).exists()) throw new PermanentError("it is a file, not a folder");
    if (!toWrite || !(await isFolder(dirname(this.label)))) throw new PermanentError("there is no such folder");
  }

  async version(key: string): Promise<string | undefined> {
    try {
      return signatureOf(await stat(join(this.label, key)));
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
    // While uploads go well the disk is mounted, and there may be a million more keys to ask for.
    if (this.#mode === undefined) await this.check(true);
    return undefined;
  }

  async read(key: string, { range }: ReadRequest): Promise<Reading> {
    const path = join(this.label, key);
    const { size } = await stat(path);
    const file = Bun.file(path);
    return { body: (range ? file.slice(range.start, range.end) : file).stream(), partFrom: range?.start, total: size };
  }

  /** Whoever may use the folder may use what is put in it, whatever the writer's umask. */
  async write(key: string, content: Uint8Array): Promise<void> {
    const path = join(this.label, key);
    const temporary = temporaryPath(join(this.label, UPLOADS));
    try {
      const folderMode = await this.#prepare(dirname(path));
      const mode = (folderMode & 0o444) | 0o600;
      await writeFile(temporary, content, { flag: "wx", mode, flush: content.length > SMALL_BYTES });
      if (mode & this.#umask) await chmod(temporary, mode).catch(() => undefined);
      await rename(temporary, path);
    } catch (error) {
      discard(temporary);
      // Someone may have deleted the folders.
      this.#mode = undefined;
      this.#folders.clear();
      throw error;
    }
  }

  /** Makes the folders that an upload needs, once. Returns the mode of the shared folder. */
  async #prepare(folder: string): Promise<number> {
    if (this.#mode !== undefined && this.#folders.has(folder)) return this.#mode;
    const uploads = join(this.label, UPLOADS);
    await makeFolder(this.label);
    const { mode } = await stat(this.label);
    for (const each of [uploads, folder]) await makeFolder(each, mode & 0o7777);
    if (this.#mode === undefined) sweepTemporaries(uploads);
    this.#mode = mode;
    this.#folders.add(folder);
    return mode;
  }
}

async function makeFolder(path: string, mode?: number): Promise<void> {
  try {
    await mkdir(path);
  } catch (error) {
    if (errnoOf(error) === "EEXIST") return;
    throw error;
  }
  // Some network disks have no modes.
  if (mode !== undefined) await chmod(path, mode).catch(() => undefined);
}
