import { existsSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { discard, temporaryPath } from "../../../../base/disk/atomic.ts";
import { isInside, portablePath, readIfExists, realPath, statIfExists } from "../../../../base/disk/files.ts";
import { signatureOf } from "../../../../base/disk/signature.ts";
import type { RunningStep } from "../../../kind.ts";
import { mayBeOutdatedInBun } from "../bun-caches.ts";
import type { Program } from "../program.ts";
import { writeSnapshot } from "./snapshot.ts";

/**
 * Where Bun finds a program's files: in the project, if they are there as they were hashed. After an edit, or on a
 * worker with another checkout or none, they are written to a snapshot.
 */
export class CodeFolder {
  /** The project's root. */
  readonly root: string;
  /** The same, or what stands for it in the snapshot. */
  readonly #base: string;
  /** The folder that holds all of the snapshot, with the files that lie above the root. */
  readonly #snapshot: string | undefined;
  /** Of each file in the project, from before it was compared. A snapshot needs none, as nobody edits it. */
  readonly #signatures = new Map<string, string | undefined>();

  constructor(program: Program, running: RunningStep) {
    this.root = running.files.root;
    if (this.#matchesProject(program)) {
      this.#base = this.root;
      return;
    }
    this.#signatures.clear();
    const outputs = Object.values(running.job.outputPaths);
    // It lies beside the step's scratch folder, whose content is the step's own.
    this.#snapshot = temporaryPath(realPath(dirname(running.files.scratch)));
    this.#base = writeSnapshot(program, { root: this.root, folder: this.#snapshot, outputs });
  }

  close(): void {
    if (this.#snapshot !== undefined) discard(this.#snapshot);
  }

  /** The path at which Bun finds a file of the program. */
  pathOf(file: string): string {
    return resolve(this.#base, file);
  }

  /** The reverse: for any absolute path, the way there from the project's root. */
  fileOf(path: string): string {
    const isOfSnapshot = this.#snapshot !== undefined && isInside(this.#snapshot, path);
    return portablePath(isOfSnapshot ? this.#base : this.root, path);
  }

  /** The absolute path in the project that a path of the snapshot stands for. Any other stays as it is. */
  inProject(path: string): string {
    return resolve(this.root, this.fileOf(path));
  }

  /** A message with its paths starting at the project's root. */
  withShortPaths(message: string): string {
    return message.replaceAll(this.#base + sep, "");
  }

  firstEdited(files: readonly string[]): string | undefined {
    return files.find((file) => this.#signatures.has(file) && this.#signatures.get(file) !== this.#signatureOf(file));
  }

  #signatureOf(file: string): string | undefined {
    const stats = statIfExists(resolve(this.root, file));
    return stats && signatureOf(stats);
  }

  #matchesProject({ entry, modules, settings, realPaths }: Program): boolean {
    const absolute = (file: string): string => resolve(this.root, file);
    const texts = new Map([...Object.entries(settings), ...Object.entries(modules)]);
    const present = [...texts.keys()].filter((file) => texts.get(file) !== null);
    const absent = [...texts.keys()].filter((file) => texts.get(file) === null);
    const links = Object.entries(realPaths).map(([path, real]): [string, string] => [absolute(path), absolute(real)]);
    // A notebook's code comes with the program, so its file has only to exist, and to be no link.
    if (entry.code !== undefined) links.push([absolute(entry.file), absolute(entry.file)]);
    const compared = present.filter((file) => file !== entry.file || entry.code === undefined);
    for (const file of compared) this.#signatures.set(file, this.#signatureOf(file));
    const hasItsText = (file: string): boolean => {
      const bytes = statIfExists(absolute(file))?.isFile() && readIfExists(absolute(file));
      return bytes ? new TextDecoder().decode(bytes) === texts.get(file) : false;
    };
    return (
      compared.every(hasItsText) &&
      !absent.some((file) => existsSync(absolute(file))) &&
      links.every(([path, real]) => realPath(path) === real) &&
      !mayBeOutdatedInBun({ present: present.map(absolute), absent: absent.map(absolute), realPaths: links })
    );
  }
}
