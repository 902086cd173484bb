import { resolve } from "node:path";
import { portablePath, realPath, statIfExists } from "../../base/disk/files.ts";
import { Observations } from "../../base/disk/observations.ts";
import { failure } from "../../base/errors.ts";
import { type Hash, hashOnce } from "../../base/hash.ts";
import { parseOrUndefined } from "../../base/json.ts";
import { buildId } from "../../base/own-process.ts";
import type { Project } from "../../catalog/project.ts";
import type { FileHashes } from "../../store/file-hashes.ts";
import { Cache } from "../../store/index.ts";
import type { Compiled } from "./compile.ts";
import type { Evidence } from "./compile-afresh.ts";
import { type CodeEntry, type Fingerprint, type Program, resolveFunction } from "./program.ts";

/** Some user code as it was when it was looked at. */
export interface Code {
  fingerprint: Fingerprint;
  /** Throws INPUT_CHANGED if the code no longer has that fingerprint. */
  program(): Promise<Program>;
}

/** Its paths start at the project's root, so that a copy of the project looks at its own files. */
interface Remembered extends Evidence {
  fingerprint: Fingerprint;
}

/** Fingerprints user code, and remembers each fingerprint for as long as the files behind it stay the same. */
export class Fingerprints {
  readonly #project: Project;
  readonly #files: FileHashes;
  readonly #index: Cache;
  readonly #build = buildId();
  readonly #entries = new Map<string, ReturnType<typeof resolveFunction>>();
  readonly #seen = new Map<string, Promise<Code>>();
  readonly #hashes = new Map<string, Promise<Hash | null>>();
  readonly #realPaths = new Map<string, string>();

  constructor(project: Project, files: FileHashes) {
    this.#project = project;
    this.#files = files;
    this.#index = new Cache(project.paths.index, "code");
  }

  /** Where the function of that name is. Many steps may call one function, so it is looked for once. */
  entryOf(name: string): ReturnType<typeof resolveFunction> {
    const entry = this.#entries.get(name) ?? resolveFunction(this.#project.paths.code, name);
    this.#entries.set(name, entry);
    return entry;
  }

  of(entry: CodeEntry): Promise<Code> {
    const key = `${portablePath(this.#project.root, entry.file)}#${entry.exported ?? ""}`;
    const code = this.#seen.get(key) ?? this.#look(key, entry);
    this.#seen.set(key, code);
    return code;
  }

  save(): void {
    this.#index.save();
  }

  async #look(key: string, entry: CodeEntry): Promise<Code> {
    const { root, algorithm } = this.#project;
    const signature = `${this.#build} ${algorithm} ${hashOnce("xxh64", entry.code ?? "")}`;
    const remembered = parseOrUndefined(this.#index.get(key, signature)) as Remembered | undefined;
    let compiling: Promise<Compiled> | undefined;
    const compiled = (): Promise<Compiled> => {
      Observations.incomplete();
      compiling ??= import("./compile-afresh.ts").then(async ({ compileAfresh }) => {
        const { compiled: result, witnesses, realPaths } = await compileAfresh({ root, entry, algorithm });
        const toRemember: Remembered = {
          fingerprint: result.fingerprint,
          witnesses: witnesses.map(([path, hash]) => [portablePath(root, path), hash]),
          realPaths: realPaths.map(([path, real]) => [portablePath(root, path), portablePath(root, real)]),
        };
        this.#index.set(key, signature, JSON.stringify(toRemember));
        return result;
      });
      return compiling;
    };
    const fingerprint =
      remembered && (await this.#holds(remembered)) ? remembered.fingerprint : (await compiled()).fingerprint;
    return {
      fingerprint,
      async program() {
        const now = await compiled();
        const identity = ({ code, packages }: Fingerprint): string => JSON.stringify([code, packages]);
        if (identity(now.fingerprint) === identity(fingerprint)) return now.program;
        throw failure("INPUT_CHANGED", "The code changed while the build was running", {
          location: { file: entry.file },
          hint: "Run the command again.",
        });
      },
    };
  }

  async #holds({ fingerprint, witnesses, realPaths }: Remembered): Promise<boolean> {
    if (!Array.isArray(witnesses) || !Array.isArray(realPaths) || fingerprint.usesMacros) return false;
    for (const [path, real] of realPaths) {
      const { root } = this.#project;
      const now = this.#realPaths.getOrInsertComputed(path, () => portablePath(root, realPath(resolve(root, path))));
      if (now !== real) return false;
    }
    for (const [path, hash] of witnesses) {
      const now = this.#hashes.get(path) ?? this.#hashOf(resolve(this.#project.root, path));
      this.#hashes.set(path, now);
      if ((await now) !== hash) return false;
    }
    return true;
  }

  async #hashOf(path: string): Promise<Hash | null> {
    const stats = statIfExists(path);
    if (!stats) return null;
    return stats.isFile() ? ((await this.#files.of(path))?.hash ?? null) : "not:a-file";
  }
}
