import { dirname, extname, join, resolve } from "node:path";
import { realPath, statIfExists } from "../../base/disk/files.ts";
import { failure, type Location, unlessItThrows } from "../../base/errors.ts";
import { didYouMean } from "../../base/words.ts";
import { findPackage, isLinked, type Witnesses, witness } from "./packages.ts";
import { type CodeEntry, EXTENSIONS } from "./program.ts";
import { aliasTargets, readTsconfigs, TSCONFIG_NAMES, type Tsconfig } from "./tsconfig.ts";

/**
 * A bundle depends on more than the files in it. This records the other files whose change, or appearance, could alter
 * which files are bundled or how they compile.
 */
export class Resolution {
  readonly witnesses: Witnesses = new Map();
  /** The bytes of each config file; `undefined` for it or any other file that must stay absent. */
  readonly settings = new Map<string, Uint8Array | undefined>();
  /** Where each imported path leads. A link can be pointed at a file that reads the same, but has other neighbours. */
  readonly realPaths = new Map<string, string>();
  readonly #configs = new Map<string, Tsconfig[]>();

  /** A new file can take an import over, as `util.ts` does from `util.js`. Returns whether any candidate exists. */
  witnessCandidates(imported: string): boolean {
    const withoutExtension = imported.slice(0, imported.length - extname(imported).length);
    const stems = [imported, join(imported, "index"), withoutExtension];
    const isExactFile = statIfExists(imported)?.isFile();
    const others = isExactFile ? [] : stems.flatMap((stem) => EXTENSIONS.map((extension) => stem + extension));
    const candidates = isExactFile ? [imported] : [imported, ...others, join(imported, "package.json")];
    const existing = candidates.filter((path) => this.#witnessCandidate(path));
    return existing.length > 0;
  }

  /** The same for every path that an alias could make of a specifier. */
  witnessAliases(specifier: string, importer: string): boolean {
    const targets = aliasTargets(specifier, this.witnessSettings(dirname(importer)));
    return targets.filter((target) => this.witnessCandidates(target)).length > 0;
  }

  /** Whether a package is installed, or linked in and so the user's own code. */
  witnessPackage(name: string, importer: string): "installed" | "linked" | undefined {
    const found = findPackage(name, dirname(importer), this.witnesses);
    if (!found) return undefined;
    if (!isLinked(found)) return "installed";
    this.realPaths.set(found.home, found.folder);
    return "linked";
  }

  /** The settings in a folder and in those above it: path aliases, compiler options and the kind of module. */
  witnessSettings(folder: string): Tsconfig[] {
    return this.#configs.getOrInsertComputed(folder, () => {
      const read = (path: string): Uint8Array | undefined => this.#readSetting(path);
      read(join(folder, "package.json"));
      const own = TSCONFIG_NAMES.flatMap((name) => readTsconfigs(join(folder, name), read));
      const parent = dirname(folder);
      return parent === folder ? own : [...this.witnessSettings(parent), ...own];
    });
  }

  #witnessCandidate(path: string): boolean {
    const stats = statIfExists(path);
    if (stats) this.realPaths.set(path, realPath(path));
    if (stats?.isDirectory()) return false;
    if (!this.witnesses.has(path)) witness(this.witnesses, path);
    if (!stats) this.settings.set(path, undefined);
    return stats !== undefined;
  }

  #readSetting(path: string): Uint8Array | undefined {
    if (statIfExists(path)?.isDirectory()) return undefined;
    return this.settings.getOrInsertComputed(path, () => witness(this.witnesses, path));
  }
}

export function notExported({ file, exported = "" }: CodeEntry): Error {
  return failure("NOT_FOUND", `its file does not export "${exported}"`, {
    hint:
      didYouMean(exported, exportsOf(file)) ??
      `Add "export function ${exported}(inputs, kwargs, context) { … }" to it.`,
  });
}

export function bundleError(
  log: BuildMessage | ResolveMessage | undefined,
  { entry, start }: { entry: CodeEntry; start: string },
): Error {
  const { file, line, column, length, lineText } = log?.position ?? {};
  if (file?.endsWith(start.slice(dirname(start).length + 1)) && entry.exported) return notExported(entry);
  const location: Location = file
    ? { file: resolve(file), line, column, length, text: lineText }
    : { file: entry.file };
  const message = log?.message.replace(/\. Maybe you need.*/, "") ?? "it does not compile";
  return failure("BAD_CODE", `Cannot load the code: ${message}`, {
    location,
    hint: "Correct the code, and run the command again.",
  });
}

export function exportsOf(file: string): string[] {
  const transpiler = new Bun.Transpiler({ loader: file.endsWith("x") ? "tsx" : "ts" });
  return unlessItThrows(() => transpiler.scan(witness(new Map(), file) ?? "").exports) ?? [];
}
