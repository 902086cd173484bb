import { realpathSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import type { AnyNode } from "acorn";
import type { BuildMetafile, BunPlugin, Loader, OnLoadArgs, OnLoadResult, OnResolveArgs, OnResolveResult } from "bun";
import { statIfExists } from "../../base/disk/files.ts";
import { failure, type Location } from "../../base/errors.ts";
import { decodeText, markedEncoding } from "../../base/text.ts";
import { type ImportRequest, isInPackage, isPath, isRuntimeModule, packageName, resolveAsLoader } from "./imports.ts";
import { witness } from "./packages.ts";
import type { CodeEntry } from "./program.ts";
import { bundleError, notExported, type Resolution } from "./resolution.ts";

/** One function with all that it can reach, as a single module without types or comments. It is hashed, and never run. */
export interface Bundle {
  code: string;
  sourceMap: string;
  /** The files that went in, by their absolute paths. */
  sources: Map<string, Source>;
  imports: Import[];
}

export interface Source {
  text: string;
  /** How the bundle has read it; `undefined` where the bundler did that by itself. */
  loader: string | undefined;
  isCommonJs?: boolean;
}

export interface Import extends ImportRequest {
  /** `undefined` for a package or a module of the runtime. */
  target: string | undefined;
  /** What `with { type }` asks for. */
  type: string | undefined;
}

/** Bun's types lack the import's attributes, though it passes them. */
type ResolveArgs = OnResolveArgs & { with?: { type?: string } };

export const CODE_LOADERS: ReadonlySet<string | undefined> = new Set(["js", "jsx", "ts", "tsx"]);
const INLINED: ReadonlySet<string | undefined> = CODE_LOADERS.union(
  new Set(["json", "jsonc", "json5", "toml", "yaml", "text"]),
);

const EXPORTS_DEFAULT = /^export \{\s+(?!__INVALID__REF__)\S+ as default\s+\};\s*(\/\/.*\s*)*(?![\s\S])/m;
const STARTS_AS_PACKAGE = /^[\w@]/;
const JAVASCRIPT_EXTENSION = /^(\.[cm]?js)?$/;

/** Left as they are, where the bundler would put in this machine's values. */
const DEFINE = {
  __dirname: "import.meta.dir",
  __filename: "import.meta.path",
  "process.env.NODE_ENV": "process.env.NODE_ENV",
};

export function bundle(entry: CodeEntry, resolution: Resolution): Promise<Bundle> {
  return new Bundler(entry, resolution).run();
}

class Bundler {
  readonly #entry: CodeEntry;
  readonly #resolution: Resolution;
  /** A module of ours that imports the function, and nothing else. */
  readonly #start: string;
  readonly #sources = new Map<string, Source>();
  readonly #notInstalled = new Set<string>();
  /** The loader that `with { type }` asks for, which the bundler tells the first hook and not the second. */
  readonly #asked = new Map<string, string>();
  /** The imports for which Bun's loader takes another file than its bundler would. */
  readonly #corrections = new Map<string, string>();
  readonly #requested = new Set<string>();
  #unreadable: unknown;

  constructor(entry: CodeEntry, resolution: Resolution) {
    this.#entry = entry;
    this.#resolution = resolution;
    this.#start = join(dirname(entry.file), "__edata_entry__.ts");
  }

  async run(): Promise<Bundle> {
    const entry = this.#entry;
    for (;;) {
      const result = await this.#build();
      if (this.#unreadable) throw this.#unreadable;
      if (!result.success) {
        this.#allowAbsentPackages(result.logs.filter(({ level }) => level === "error"));
        continue;
      }
      const imports = importsIn(result.metafile).filter((imported) => this.#isMade(imported));
      if (this.#findCorrections(imports)) continue;
      const [script, ...assets] = result.outputs.filter(({ kind }) => kind !== "sourcemap");
      if (!script?.sourcemap || assets.length > 0) {
        throw failure("BAD_CODE", "A transformer imports a file that is neither code, JSON nor text", {
          location: { file: entry.file },
          hint: 'Import it with { type: "text" }, or read it when the step runs and list it under "depends_on".',
        });
      }
      const code = await script.text();
      // The bundler takes a name that a TypeScript file lacks for a type, and drops it without a word.
      if (entry.exported && !EXPORTS_DEFAULT.test(code)) throw notExported(entry);
      for (const [path, { format }] of Object.entries(result.metafile?.inputs ?? {})) {
        const source = this.#sources.get(resolve(path));
        if (source) source.isCommonJs = format === "cjs";
      }
      return { code, sourceMap: await script.sourcemap.text(), sources: this.#sources, imports };
    }
  }

  #build(): Promise<Bun.BuildOutput> {
    const { file, exported, code } = this.#entry;
    const from = JSON.stringify(file);
    const startCode = exported ? `export { ${exported} as default } from ${from};` : `import ${from};`;
    const plugin: BunPlugin = {
      name: "edata",
      setup: (build) => {
        build.onResolve({ filter: /./ }, (args) => this.#resolve(args));
        build.onLoad({ filter: /./ }, (args) => this.#load(args));
      },
    };
    this.#sources.clear();
    return Bun.build({
      entrypoints: [this.#start],
      files: { [this.#start]: startCode, ...(code === undefined ? {} : { [file]: code }) },
      target: "bun",
      format: "esm",
      sourcemap: "external",
      metafile: true,
      define: DEFINE,
      ignoreDCEAnnotations: true,
      plugins: [plugin],
      throw: false,
    });
  }

  #resolve({ path: specifier, importer, kind, with: attributes }: ResolveArgs): OnResolveResult | undefined {
    if (specifier === this.#start || this.#isNotebook(specifier)) return undefined;
    this.#requested.add(requestKey({ importer, specifier, kind }));
    const type = attributes?.type;
    const corrected = this.#corrections.get(requestKey({ importer, specifier, kind }));
    if (corrected) return { path: corrected };
    if (isPath(specifier)) {
      const imported = resolve(dirname(importer), specifier);
      if (type && statIfExists(imported)) this.#asked.set(realpathSync(imported), type);
      this.#resolution.witnessCandidates(imported);
      return undefined;
    }
    const external = { path: specifier, external: true };
    if (isRuntimeModule(specifier) || this.#notInstalled.has(specifier)) return external;
    const isAlias = this.#resolution.witnessAliases(specifier, importer);
    const found = this.#resolution.witnessPackage(packageName(specifier), importer);
    if (found && type) {
      // A package's file that is imported as text or JSON is data, and goes in like the user's own.
      this.#asked.set(Bun.resolveSync(specifier, dirname(importer)), type);
      return undefined;
    }
    if (!found) return specifier === "arquero" ? external : undefined;
    return found === "installed" && !(isAlias && leavesPackages(specifier, importer)) ? external : undefined;
  }

  /** Each file is read once, and those very bytes are witnessed, bundled and run, whatever happens to it meanwhile. */
  #load({ path, loader: usual }: OnLoadArgs): OnLoadResult {
    this.#resolution.witnessSettings(dirname(path));
    if (path === this.#start) return undefined;
    if (this.#isNotebook(path)) {
      const text = this.#entry.code ?? "";
      this.#sources.set(path, { text, loader: "ts" });
      return { contents: text, loader: "ts" };
    }
    // The bundler calls every unknown extension JavaScript here.
    const isUnknown = usual === "js" && !JAVASCRIPT_EXTENSION.test(extname(path));
    const loader = this.#asked.get(path) ?? (isUnknown ? "file" : usual);
    const bytes = witness(this.#resolution.witnesses, path) ?? new Uint8Array();
    this.#resolution.realPaths.set(path, path);
    if (!INLINED.has(loader)) {
      this.#sources.set(path, { text: plainText(bytes), loader: undefined });
      return undefined;
    }
    try {
      const text = loader === "text" ? plainText(bytes) : decodeText(bytes, path);
      this.#sources.set(path, { text, loader });
      return { contents: text, loader: loader as Loader };
    } catch (error) {
      // The bundler would keep only the message.
      this.#unreadable ??= error;
      throw error;
    }
  }

  /** The bundler also lists the imports that it has dropped, because they only bring in types. */
  #isMade(imported: Import): boolean {
    if (imported.importer === this.#start) return false;
    return imported.target !== undefined || this.#requested.has(requestKey(imported));
  }

  #isNotebook(path: string): boolean {
    return path === this.#entry.file && this.#entry.code !== undefined;
  }

  /** A package that is not installed is no error until its step has to run. Any other error is thrown. */
  #allowAbsentPackages(errors: readonly (BuildMessage | ResolveMessage)[]): void {
    const absent = errors
      .flatMap((log) => ("specifier" in log ? [log.specifier] : []))
      .filter((specifier) => STARTS_AS_PACKAGE.test(specifier) && !this.#notInstalled.has(specifier));
    if (absent.length === 0) throw bundleError(errors[0], { entry: this.#entry, start: this.#start });
    for (const specifier of absent) this.#notInstalled.add(specifier);
  }

  /** The bundler has rules of its own, such as a liking for a package's "module". Returns whether it has to start over. */
  #findCorrections(imports: readonly Import[]): boolean {
    const before = this.#corrections.size;
    for (const imported of imports) {
      const loaded = imported.target && resolveAsLoader(imported);
      if (loaded && loaded !== imported.target) this.#corrections.set(requestKey(imported), loaded);
    }
    return this.#corrections.size > before;
  }
}

function requestKey({ importer, specifier, kind }: ImportRequest): string {
  return JSON.stringify([importer, specifier, kind]);
}

/** Whether an alias takes the name of an installed package to one of the user's files. */
function leavesPackages(specifier: string, importer: string): boolean {
  const target = resolveAsLoader({ importer, specifier, kind: "import-statement" });
  return target !== undefined && !isInPackage(target);
}

function importsIn(metafile: BuildMetafile | undefined): Import[] {
  return Object.entries(metafile?.inputs ?? {}).flatMap(([importer, { imports }]) =>
    imports.map(({ path, original = path, external, kind, with: attributes }) => ({
      importer: resolve(importer),
      specifier: original,
      target: external ? undefined : resolve(path),
      kind,
      type: attributes?.type,
    })),
  );
}

/** What an import of text gives. The byte order mark is dropped. */
function plainText(bytes: Uint8Array): string {
  return new TextDecoder(markedEncoding(bytes)).decode(bytes);
}

/** A top-level statement of a bundle, and the file that it came from; none for the bundler's own helpers. */
export interface Statement {
  node: AnyNode;
  file: string | undefined;
}

/** Where a node of the bundle lies in the user's files. */
export type Locate = (node: AnyNode) => Location | undefined;
