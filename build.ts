import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { duckdbLibrary } from "./scripts/duckdb-library.ts";
import { leanClipanion } from "./scripts/lean-clipanion.ts";
import { SHIPPED_ARCHIVE, shippedFiles } from "./src/cli/init/shipped.ts";
import { mendArquero } from "./src/steps/loader/mend-arquero.ts";
import { DUCKDB_ARCHIVE } from "./src/tables/duckdb/library.ts";

const PROGRAM = "src/main.ts";
/** The files that other threads start from. Nothing imports them, so they have to be named. */
const THREADS = ["src/formats/csv/scan-thread.ts"];
/** Optional parts of our dependencies that edata does not use, and that stay out even where they are installed. */
const UNUSED = ["pg", "redis", "bullmq-otel", "@valkey/valkey-glide", "msgpackr-extract", "supports-color"];

/** Compiles the binary, for this machine unless a target is given. */
export async function compile(outfile: string, target?: Bun.Build.CompileTarget): Promise<Bun.BuildOutput> {
  process.chdir(import.meta.dir);
  using cleanUp = new DisposableStack();
  const folder = cleanUp.adopt(mkdtempSync(join(tmpdir(), "edata-build-")), (path) =>
    rmSync(path, { recursive: true }),
  );
  const shipped = join(folder, SHIPPED_ARCHIVE);
  writeFileSync(shipped, Bun.zstdCompressSync(JSON.stringify(shippedFiles()), { level: 9 }));
  const platform = target?.replace("bun-", "").replace("windows", "win32") ?? `${process.platform}-${process.arch}`;
  const library = await duckdbLibrary(platform, folder);
  const duckdb = join(folder, DUCKDB_ARCHIVE);
  writeFileSync(duckdb, Bun.zstdCompressSync(library));
  return await Bun.build({
    entrypoints: [PROGRAM, ...THREADS].map((path) => join(import.meta.dir, path)),
    // With splitting, a library that is imported lazily costs nothing until a command needs it.
    format: "esm",
    splitting: true,
    bytecode: true,
    minify: { whitespace: true, syntax: true, identifiers: false, keepNames: true },
    define: { DUCKDB_LIBRARY_BYTES: String(library.length) },
    external: UNUSED,
    plugins: [leanClipanion, mendArquero],
    metafile: true,
    compile: {
      outfile,
      ...(target ? { target } : {}),
      assets: [shipped, duckdb],
      // An up-to-date check ends before compiled code would pay off. Longer work calls `useNormalJit`.
      jitPolicy: 8,
      // A project's .env and bunfig.toml would change results without being in any recipe.
      autoloadDotenv: false,
      autoloadBunfig: false,
      // Without .env, Bun would write "development" in place of these in people's code.
      execArgv: ["NODE_ENV", "BUN_ENV"].map((name) => `--define=process.env.${name}:process.env.${name}`),
      // User code finds its packages and path aliases through these.
      autoloadPackageJson: true,
      autoloadTsconfig: true,
    },
  });
}

if (import.meta.main) await compile(join(import.meta.dir, "dist", "edata"));
