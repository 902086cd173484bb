import { mkdir, open, rename, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { discard, sweepTemporaries, temporaryPath } from "../../base/atomic.ts";
import { isMissing } from "../../base/system-errors.ts";
import { signatureOf } from "../stat-index.ts";
import type { OnBytes, Remote } from "./remote.ts";

/** A shared folder. Every call is asynchronous, so that a mount that hangs can be given up on. */
export class FolderRemote implements Remote {
  readonly label: string;
  readonly #swept = new Set<string>();

  constructor(folder: string) {
    this.label = folder;
  }

  async version(key: string): Promise<string | undefined> {
    try {
      return signatureOf(await stat(join(this.label, key)));
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
    // The folder itself is made by the first push. If its parent is missing too, the disk is not mounted.
    const home = await stat(this.label).catch(() => stat(dirname(this.label)).catch(() => undefined));
    if (!home?.isDirectory()) throw new Error("there is no such folder");
    return undefined;
  }

  async read(key: string): Promise<ReadableStream<Uint8Array>> {
    return Bun.file(join(this.label, key)).stream();
  }

  async write(key: string, content: Blob, onBytes: OnBytes): Promise<void> {
    const path = join(this.label, key);
    const folder = dirname(path);
    await mkdir(folder, { recursive: true });
    if (!this.#swept.has(folder)) sweepTemporaries(folder);
    this.#swept.add(folder);
    const temporary = temporaryPath(folder);
    try {
      await using file = await open(temporary, "wx");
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
