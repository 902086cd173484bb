import { resolve } from "node:path";
import { isInside, readTextIfExists } from "../../../base/disk/files.ts";
import { signatureOf } from "../../../base/disk/observations.ts";
import { isRecord, parseOrUndefined } from "../../../base/json.ts";
import { type Project, projectAt } from "../../../catalog/project.ts";
import type { Step } from "../../../graph/step.ts";
import { isScriptPath } from "../../../observe/command-words.ts";
import { Records } from "../../../store/index.ts";
import { NOT_CODE } from "../../../store/records.ts";
import { outputFilesOf } from "../../job.ts";
import type { RunningStep } from "../../kind.ts";
import { type NamedFile, namedFiles } from "./named-files.ts";

// A file that an argument names is code, unless the program writes it, as with `--log=run.log`. Only a run can show
// that. So a named file that changes under a run is left out of the recipe from then on, which is noted in the local
// index, and for other clones in the pin. A later run that leaves the file alone reports it as read, so it still counts.

/** A script is code whatever happens to it, because people edit those while a step runs. */
export function mayBeWritten({ name }: NamedFile): boolean {
  return !isScriptPath(name);
}

/** The named files that have changed under the command on this machine. */
export function writtenHere(project: Project, args: readonly string[]): string[] {
  return notesIn(project).get(JSON.stringify(args)) ?? [];
}

/** The same, on the machine that made the step's pin. */
export function writtenAsPinned(project: Project, step: Step): string[] {
  const pin = parseOrUndefined(readTextIfExists(project.pins.fileOf(step.outputs[0] ?? "")));
  const member = (value: unknown, key: string): unknown => (isRecord(value) ? value[key] : undefined);
  return namesIn(["provenance", "guessed", NOT_CODE].reduce(member, pin));
}

/** Watches the files that a command names, from before it starts. */
export class WrittenFiles {
  readonly #running: RunningStep;
  readonly #args: readonly string[];
  readonly #signatures: Map<string, string>;

  constructor(running: RunningStep, args: readonly string[]) {
    this.#running = running;
    this.#args = args;
    this.#signatures = new Map(this.#candidates().map(({ path, stats }) => [path, signatureOf(stats)]));
  }

  /** Notes those that have changed since. `leftOut` are those that the recipe lacks already. */
  note(leftOut: readonly string[]): void {
    const {
      files,
      job,
      observer: { journal },
    } = this.#running;
    const wasOnlyRead = (path: string): boolean =>
      journal.of("read").has(path) && !journal.of("wrote").has(path) && !journal.of("replaced").has(path);
    const outputs = outputFilesOf(job).map(({ path }) => resolve(files.root, path));
    const written = this.#candidates().filter(({ path, stats }) => {
      const hasChanged = this.#signatures.get(path) !== signatureOf(stats);
      return hasChanged && !wasOnlyRead(path) && !outputs.some((output) => isInside(output, path));
    });
    const names = [...new Set([...leftOut, ...written.map(({ name }) => name)])].sort();
    if (names.length === 0) return;
    notesIn(projectAt(files.root)).set(JSON.stringify(this.#args), names);
    this.#running.noteGuesses({ [NOT_CODE]: names });
    const writtenPaths = written.map(({ path }) => path);
    const leftAlone = leftOut.map((name) => resolve(files.root, name)).filter((path) => !writtenPaths.includes(path));
    for (const path of writtenPaths) journal.note("wrote", path);
    for (const path of leftAlone) journal.notePath("read", path);
  }

  #candidates(): NamedFile[] {
    return namedFiles(this.#running.files.root, this.#args).filter(mayBeWritten);
  }
}

function notesIn({ paths }: Project): Records<string[]> {
  return new Records(paths.index, "written");
}

function namesIn(value: unknown): string[] {
  return Array.isArray(value) ? value.map(String) : [];
}
