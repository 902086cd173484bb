import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { type Contender, lastJson } from "./measure.ts";

export const EDATA = resolve(process.env.EDATA_BINARY ?? join(import.meta.dir, "..", "dist", "edata"));

/** A program of the virtualenv that `make bench` installs the peers in. */
export function peer(name: string): string {
  return resolve(process.env.BENCH_VENV ?? join(import.meta.dir, "..", ".venv-bench"), "bin", name);
}

export const PYTHON = peer("python");

const base = mkdtempSync(join(tmpdir(), "edata-bench-"));

/** KEEP_FOLDERS=1 leaves the projects, so that a slow one can be profiled. */
export function removeFolders(): void {
  if (process.env.KEEP_FOLDERS) console.error(`The projects are in ${base}`);
  else rmSync(base, { recursive: true, force: true });
}

/** A new folder with these files. Anything but text is written as JSON. */
export function folder(files: Record<string, unknown> = {}): string {
  mkdirSync(base, { recursive: true });
  const root = mkdtempSync(join(base, "case-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), typeof content === "string" ? content : JSON.stringify(content, null, 2));
  }
  return root;
}

/** An edata project with these steps, and this body in transformers.ts. */
export function project(steps: Record<string, object>, code = "", files: Record<string, unknown> = {}): string {
  return folder({
    "catalog/config.json": { format: 1 },
    "src/user/transformers.ts": `import { Dataset } from "edata";\n${code}`,
    ...Object.fromEntries(Object.entries(steps).map(([name, entry]) => [`catalog/transformers/${name}.json`, entry])),
    ...files,
  });
}

export const DVC = ["env", "DVC_NO_ANALYTICS=1", peer("dvc")];

export function dvcProject(files: Record<string, unknown>): string {
  const root = folder(files);
  output(root, ...DVC, "init", "--no-scm", "--quiet");
  output(root, ...DVC, "config", "core.check_update", "false");
  return root;
}

export function remove(root: string, ...names: string[]): void {
  for (const name of names) rmSync(join(root, name), { recursive: true, force: true });
}

export function forgetResults(root: string): void {
  remove(root, "data/interim", "data/processed", "catalog/datasets");
}

export function output(cwd: string, ...command: string[]): string {
  const { success, stdout, stderr } = Bun.spawnSync(command, { cwd });
  if (!success) throw new Error(`${command.join(" ")} failed:\n${stderr.toString().slice(-2000)}`);
  return stdout.toString();
}

/** The value of an expression of `data`, for a dataset that has been built. */
export function inspect(root: string, name: string, expression = "data"): unknown {
  const script = `import { Dataset } from "edata";
    const { data } = await Dataset.fromDisk(${JSON.stringify(name)});
    console.log(JSON.stringify(${expression}));`;
  writeFileSync(join(root, "inspect.ts"), script);
  return JSON.parse(output(root, EDATA, "run", "inspect.ts"));
}

/** A whole `edata build` from nothing but the catalog, the code and the raw files. */
export function coldBuild(root: string, check: Pick<Contender, "answer" | "expected">, ...flags: string[]): Contender {
  return { command: [EDATA, "build", ...flags], cwd: root, prepare: () => forgetResults(root), ...check };
}

/** One of the scripts in bench/programs, which time themselves and print their answer. */
export function program(cwd: string, expected: unknown, [file, ...args]: [string, ...string[]]): Contender {
  const path = join(import.meta.dir, "programs", file);
  const command = file.endsWith(".py") ? [PYTHON, path, ...args] : [EDATA, "run", path, ...args];
  return { command, cwd, timesItself: true, answer: (stdout) => lastJson(stdout).answer, expected };
}

/** The least time that any compiled Bun program takes. */
export function emptyBun(): Contender {
  const cwd = folder({ "empty.ts": "" });
  output(cwd, process.execPath, "build", "--compile", "--bytecode", "--minify", "empty.ts", "--outfile", "empty");
  return { command: [join(cwd, "empty")], cwd, answer: (said) => said, expected: "" };
}
