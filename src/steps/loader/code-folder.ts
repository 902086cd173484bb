import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, normalize, relative, resolve, sep } from "node:path";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { isInside, portablePath, readIfExists, realPath, statIfExists } from "../../base/disk/files.ts";
import { linkIfFree, mirrorFolder } from "../../base/disk/mirror.ts";
import { signatureOf } from "../../base/disk/observations.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import { mayBeOutdatedInBun } from "../../code/typescript/imports.ts";
import type { Program } from "../../code/typescript/program.ts";
import { TSCONFIG_NAMES } from "../../code/typescript/tsconfig.ts";
import type { RunningStep } from "../kind.ts";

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

const STEPS_UP = /^(\.\.(\/|$))*/;

interface Place {
  root: string;
  /** A new folder for the snapshot. */
  folder: string;
  /** The paths that the step is to write, from the root. */
  outputs: readonly string[];
}

/**
 * Writes a program's files to a folder, and returns what stands there for the project's root. All else in the project
 * is linked in, so that the code still finds its packages, and the files beside it.
 */
function writeSnapshot(program: Program, place: Place): string {
  try {
    return write(program, place);
  } catch (error) {
    throw fileError("write", place.folder, error);
  }
}

function write({ modules, settings, realPaths }: Program, { root, folder, outputs }: Place): string {
  const texts = Object.entries({ ...settings, ...modules });
  const links = Object.entries(realPaths).filter(([path, real]) => path !== real);
  const present = [...texts.flatMap(([file, text]) => (text === null ? [] : [file])), ...links.flat()];
  const height = Math.max(0, ...present.map(levelsAboveRoot));
  const top = resolve(root, "../".repeat(height));
  const base = join(folder, "files", relative(top, root));
  /** The folders that are the snapshot's own, from the root. */
  const folders = new Set<string>();
  const makeParents = (file: string): string => {
    const path = resolve(base, file);
    mkdirSync(dirname(path), { recursive: true });
    for (let parent = dirname(path); parent !== folder; parent = dirname(parent)) folders.add(relative(base, parent));
    return path;
  };

  const hidden = new Set<string>();
  for (const [file, text] of texts) {
    if (text !== null) writeFileSync(makeParents(file), text);
    else if (levelsAboveRoot(file) <= height && statIfExists(resolve(root, file))) hidden.add(makeParents(file));
  }
  // The shortest come first, because a link to a folder also brings the paths below it.
  for (const [file, real] of links.toSorted(([a], [b]) => a.length - b.length)) {
    if (!statIfExists(resolve(base, file)) && statIfExists(resolve(base, real)))
      linkIfFree(resolve(base, real), makeParents(file));
  }
  mirrorFolder(root, base, (path) => {
    if (hidden.has(resolve(base, path))) return "omit";
    return folders.has(normalize(path)) ? "enter" : "link";
  });
  // Of what lies above the root, only the packages are needed.
  for (const own of folders) {
    const [packages, path] = [resolve(root, own, "node_modules"), resolve(base, own, "node_modules")];
    if (!isInside(root, packages) && statIfExists(packages)) linkIfFree(packages, path);
  }
  for (const output of outputs) {
    if (folders.has(relative(root, dirname(resolve(root, output)))))
      linkIfFree(resolve(root, output), resolve(base, output));
  }
  // Bun looks upwards for settings, and must not come to those of this machine's project.
  for (const name of ["package.json", ...TSCONFIG_NAMES]) writeFileSync(join(folder, name), "{}");
  return base;
}

function levelsAboveRoot(file: string): number {
  return Math.ceil((STEPS_UP.exec(file)?.[0].length ?? 0) / "../".length);
}
