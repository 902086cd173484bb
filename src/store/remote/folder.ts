import { chmod, mkdir, open, rename, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { discard, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { signatureOf } from "../../base/disk/signature.ts";
import { errnoOf, isMissing } from "../../base/disk/system-errors.ts";
import type { OnBytes, Remote } from "./remote.ts";

/** Uploads have a folder of their own, so that finding the abandoned ones does not list the whole cache. */
const UPLOADS = "tmp";

async function isFolder(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() ?? false;
}

/** A shared folder. Every first call is asynchronous, so that a mount that hangs can be given up on. */
export class FolderRemote implements Remote {
  readonly label: string;
  readonly hint =
    'Check "remote" in catalog/config.json or EDATA_REMOTE, and that the folder is there, mounted and yours to use.';
  #swept = false;

  constructor(folder: string) {
    this.label = folder;
  }

  /** The folder itself is made by the first push. If its parent is missing too, the disk is not mounted. */
  async check(toWrite: boolean): Promise<void> {
    if (await isFolder(this.label)) return;
    if (await Bun.file(this.label).exists()) throw new Error("it is a file, not a folder");
    if (!toWrite || !(await isFolder(dirname(this.label)))) throw new Error("there is no such folder");
  }

  async version(key: string): Promise<string | undefined> {
    try {
      return signatureOf(await stat(join(this.label, key)));
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
    await this.check(true);
    return undefined;
  }

  async read(key: string): Promise<ReadableStream<Uint8Array>> {
    return Bun.file(join(this.label, key)).stream();
  }

  /** Whoever may use the folder may use what is put in it, whatever the writer's umask. */
  async write(key: string, content: Blob, onBytes: OnBytes): Promise<void> {
    const [path, uploads] = [join(this.label, key), join(this.label, UPLOADS)];
    await makeFolder(this.label);
    const { mode } = await stat(this.label);
    for (const folder of [uploads, dirname(path)]) await makeFolder(folder, mode & 0o7777);
    if (!this.#swept) sweepTemporaries(uploads);
    this.#swept = true;
    const temporary = temporaryPath(uploads);
    try {
      await using file = await open(temporary, "wx");
      await file.chmod((mode & 0o444) | 0o600).catch(() => undefined);
      for await (const chunk of content.stream()) {
        await file.writeFile(chunk);
        onBytes(chunk.length);
      }
      await file.sync();
      await file.close();
      await rename(temporary, path);
    } finally {
      discard(temporary);
    }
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
