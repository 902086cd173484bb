import { dirname, join } from "node:path";
import { readIfExists, statIfExists } from "../../base/disk/files.ts";
import { unlessItThrows } from "../../base/errors.ts";
import { isInPackage } from "../../code/typescript/imports.ts";
import type { Position, Program } from "../../code/typescript/program.ts";
import { readTsconfigs, TSCONFIG_NAMES } from "../../code/typescript/tsconfig.ts";
import { unwatched } from "../../observe/typescript-hooks.ts";

// Bun's loader takes its compiler options from the folder that the process started in, and in a compiled binary from
// nowhere. So the few files that their own tsconfig.json would change are compiled here, and then handed to it.

type Options = Record<string, unknown>;

/** Bun's types lack `Bun.diff`. */
interface Diff {
  arrays(before: string[], after: string[]): { added: boolean; removed: boolean; count: number }[];
}

/** The options that change what code does. */
const AFFECTS_CODE = /^(experimentalDecorators|emitDecoratorMetadata|useDefineForClassFields|jsx\w*)$/;
const TYPESCRIPT_OR_JSX = /\.([cm]?ts|[jt]sx)$/;
const TOKEN = /[\p{L}\p{N}_$]+|\S/gu;
const LINE_END = /\r\n|\r|\n/;

/** For each file that was compiled here, what went in and what came out. */
const compiledFiles = new Map<string, { source: string; output: string }>();
/** One step after another often has the same code, whose folders need not be searched again. */
let lastChecked: { folders: string[]; settings: Program["settings"] } | undefined;
let isHeeding = false;
let optionsOfProcess: Options | undefined;

/** From now on, Bun compiles files by their nearest tsconfig.json. Nothing changes unless one of these files needs it. */
export function heedCompilerOptions(files: readonly string[], settings: Program["settings"] = {}): void {
  if (isHeeding) return;
  const folders = [...new Set(files.map(dirname))];
  if (Bun.deepEquals(lastChecked, { folders, settings })) return;
  lastChecked = { folders, settings };
  if (folders.every((folder) => Bun.deepEquals(optionsIn(folder), processOptions()))) return;
  isHeeding = true;
  Bun.plugin({
    name: "compiler options",
    setup(build) {
      build.onLoad({ filter: TYPESCRIPT_OR_JSX }, ({ path }) => {
        const bytes = isInPackage(path) ? undefined : unwatched(() => readIfExists(path));
        return bytes && withCompilerOptions(path, new TextDecoder().decode(bytes));
      });
    },
  });
}

/** The file as JavaScript; `undefined` where Bun's loader would make the same of it, or is to report its errors. */
export function withCompilerOptions(path: string, source: string): Bun.OnLoadResultSourceCode | undefined {
  compiledFiles.delete(path);
  const options = unwatched(() => optionsIn(dirname(path)));
  if (Bun.deepEquals(options, processOptions())) return undefined;
  const output = transpile(path, source, options);
  if (output === undefined || output === transpile(path, source, processOptions())) return undefined;
  compiledFiles.set(path, { source, output });
  return { contents: output, loader: "js" };
}

function processOptions(): Options {
  optionsOfProcess ??= Bun.isStandaloneExecutable ? {} : optionsIn(process.cwd());
  return optionsOfProcess;
}

function optionsIn(folder: string): Options {
  const read = (path: string): Uint8Array | undefined =>
    statIfExists(path)?.isFile() ? readIfExists(path) : undefined;
  for (const name of TSCONFIG_NAMES) {
    const configs = readTsconfigs(join(folder, name), read);
    const entries = configs.flatMap(({ options }) => Object.entries(options));
    if (configs.length > 0) return Object.fromEntries(entries.filter(([option]) => AFFECTS_CODE.test(option)));
  }
  return dirname(folder) === folder ? {} : optionsIn(dirname(folder));
}

function transpile(path: string, source: string, compilerOptions: Options): string | undefined {
  const extension = path.slice(path.lastIndexOf(".") + 1);
  const transpiler = new Bun.Transpiler({
    loader: extension === "tsx" || extension === "jsx" ? extension : "ts",
    target: "bun",
    autoImportJSX: true,
    trimUnusedImports: true,
    tsconfig: JSON.stringify({ compilerOptions }),
    define: {
      __dirname: JSON.stringify(dirname(path)),
      __filename: JSON.stringify(path),
      "process.env.NODE_ENV": "process.env.NODE_ENV",
    },
  });
  return unlessItThrows(() => transpiler.transformSync(source));
}

/**
 * Where a position in a stack trace is in the file itself. The transpiler gives no source map, so for a file that was
 * compiled here the words of the two texts are matched.
 */
export function positionInSource(path: string, position: Position): Position {
  const compiled = compiledFiles.get(path);
  if (!compiled) return position;
  const [before, after] = [tokensOf(compiled.source), tokensOf(compiled.output)];
  const wanted = after.findLastIndex(
    ({ line, column }) => line < position.line || (line === position.line && column <= position.column),
  );
  const words = (tokens: readonly Token[]): string[] => tokens.map(({ word }) => word);
  const diff: Diff = Reflect.get(Bun, "diff");
  let [inSource, inOutput] = [0, 0];
  for (const { added, removed, count } of diff.arrays(words(before), words(after))) {
    if (!removed && wanted < inOutput + count) {
      const { line, column } = before[added ? inSource : inSource + wanted - inOutput] ?? position;
      return { line, column };
    }
    if (!added) inSource += count;
    if (!removed) inOutput += count;
  }
  return position;
}

type Token = Position & { word: string };

function tokensOf(text: string): Token[] {
  return text
    .split(LINE_END)
    .flatMap((line, i) =>
      [...line.matchAll(TOKEN)].map(({ 0: word, index }) => ({ word, line: i + 1, column: index + 1 })),
    );
}
