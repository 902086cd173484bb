import { realpathSync } from "node:fs";
import { dirname, extname, isAbsolute, join, resolve } from "node:path";
import type { BunPlugin, Loader, OnResolveArgs } from "bun";
import { statIfExists } from "../../../../base/disk/files.ts";
import { failure, type Location } from "../../../../base/errors.ts";
import { didYouMean } from "../../../../base/suggest.ts";
import { decodeText } from "../../../../base/text.ts";
import { findPackage, isLinked, type Witnesses, witness } from "../packages.ts";
import type { CodeEntry } from "../reference.ts";
import { isRuntimeModule, packageName } from "../specifiers.ts";
import { witnessCandidates, witnessSettings } from "./resolution.ts";

/** One function with all that it can reach, as a single module without types or comments. */
export interface Bundle {
  code: string;
  sourceMap: string;
  /** The absolute paths of the files that went in. */
  files: Set<string>;
}

/** Bun's types lack the import's attributes, though it passes them. */
type ResolveArgs = OnResolveArgs & { with?: { type?: string } };

const INLINED: ReadonlySet<string> = new Set([
  "js",
  "jsx",
  "ts",
  "tsx",
  "json",
  "jsonc",
  "json5",
  "toml",
  "yaml",
  "text",
]);

const EXPORTS_DEFAULT = /^export \{\s+(?!__INVALID__REF__)\S+ as default\s+\};\s*(\/\/.*\s*)*(?![\s\S])/m;

/** Left as they are, where the bundler would put in this machine's values. */
const DEFINE = {
  __dirname: "import.meta.dir",
  __filename: "import.meta.path",
  "process.env.NODE_ENV": "process.env.NODE_ENV",
};

/** Each file is read once, and those very bytes are both witnessed and bundled, whatever happens to it meanwhile. */
export async function bundle(entry: CodeEntry, witnesses: Witnesses): Promise<Bundle> {
  const start = join(dirname(entry.file), "__edata_entry__.ts");
  const from = JSON.stringify(entry.file);
  const startCode = entry.exported ? `export { ${entry.exported} as default } from ${from};` : `import ${from};`;
  const files = new Set([entry.file]);
  const notInstalled = new Set<string>();
  let unreadable: unknown;
  /** The loader that `with { type }` asks for, which the bundler tells the first hook and not the second. */
  const asked = new Map<string, string>();

  const plugin: BunPlugin = {
    name: "edata",
    setup(build) {
      build.onResolve({ filter: /./ }, ({ path, importer, with: attributes }: ResolveArgs) => {
        if (path === start || (path === entry.file && entry.code !== undefined)) return undefined;
        if (isAbsolute(path) || path.startsWith(".")) {
          const imported = resolve(dirname(importer), path);
          if (attributes?.type && statIfExists(imported)) asked.set(realpathSync(imported), attributes.type);
          return void witnessCandidates(imported, witnesses);
        }
        if (isRuntimeModule(path) || notInstalled.has(path)) return { path, external: true };
        const found = findPackage(packageName(path), dirname(importer), witnesses);
        // A package's file that is imported as text or JSON is data, and goes in like the user's own.
        if (found && attributes?.type) return void asked.set(Bun.resolveSync(path, dirname(importer)), attributes.type);
        return (found ? !isLinked(found) : path === "arquero") ? { path, external: true } : undefined;
      });
      build.onLoad({ filter: /./ }, ({ path, loader: usual }) => {
        // The bundler calls every unknown extension JavaScript here.
        const loader = asked.get(path) ?? (usual === "js" && !/^(\.[cm]?js)?$/.test(extname(path)) ? "file" : usual);
        witnessSettings(path, witnesses);
        if (path === entry.file && entry.code !== undefined) return { contents: entry.code, loader: "ts" };
        if (path === start || !INLINED.has(loader)) return undefined;
        files.add(path);
        const bytes = witness(witnesses, path) ?? new Uint8Array();
        try {
          return { contents: loader === "text" ? bytes : decodeText(bytes, path), loader: loader as Loader };
        } catch (error) {
          // The bundler would keep only the message.
          unreadable ??= error;
          throw error;
        }
      });
    },
  };

  for (;;) {
    const result = await Bun.build({
      entrypoints: [start],
      files: { [start]: startCode, ...(entry.code === undefined ? {} : { [entry.file]: entry.code }) },
      target: "bun",
      format: "esm",
      sourcemap: "external",
      define: DEFINE,
      ignoreDCEAnnotations: true,
      plugins: [plugin],
      throw: false,
    });
    if (unreadable) throw unreadable;
    const [script, ...others] = result.outputs.filter(({ kind }) => kind !== "sourcemap");
    if (result.success && script?.sourcemap && others.length === 0) {
      const code = await script.text();
      // The bundler takes a name that a TypeScript file lacks for a type, and drops it without a word.
      if (entry.exported && !EXPORTS_DEFAULT.test(code)) throw notExported(entry);
      return { code, sourceMap: await script.sourcemap.text(), files };
    }
    if (result.success) {
      throw failure("BAD_CODE", "A transformer imports a file that is neither code, JSON nor text", {
        location: { file: entry.file },
        hint: 'Import it with { type: "text" }, or read it when the step runs and list it under "depends_on".',
      });
    }
    // A package that is not installed is no error until its step has to run.
    const errors = result.logs.filter(({ level }) => level === "error");
    const absent = errors.flatMap((log) =>
      "specifier" in log && /^[\w@]/.test(log.specifier) && !notInstalled.has(log.specifier) ? [log.specifier] : [],
    );
    if (absent.length === 0) throw bundleError(errors[0], { entry, start });
    for (const specifier of absent) notInstalled.add(specifier);
  }
}

function notExported({ file, exported = "" }: CodeEntry): Error {
  return failure("NOT_FOUND", `its file does not export "${exported}"`, {
    hint:
      didYouMean(exported, exportsOf(file)) ??
      `Add "export function ${exported}(inputs, kwargs, context) { … }" to it.`,
  });
}

function bundleError(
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
  try {
    return new Bun.Transpiler({ loader: file.endsWith("x") ? "tsx" : "ts" }).scan(witness(new Map(), file) ?? "")
      .exports;
  } catch {
    return [];
  }
}
