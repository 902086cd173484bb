// Refuses an import that points up the layers or reaches inside a kind of step, and any cycle of imports. Lazy imports
// count, and so do those of types.

import { readFileSync } from "node:fs";
import { join, posix } from "node:path";

/** What is in src, from the top. Each may import from itself and from those after it. */
const LAYERS = [
  "main.ts",
  "index.ts",
  "library",
  "cli",
  "importers",
  "views",
  "engine",
  "steps",
  "observe",
  "code",
  "sources",
  "store",
  "transport",
  "tables",
  "formats",
  "graph",
  "catalog",
  "dataset",
  "base",
];

/** The folders of src/engine, from the top. The files beside them are shared by all. */
const ENGINE_LAYERS = ["record", "experiments", "maintain", "history", "run", "executors", "outputs"];

/** The example is a user's code, and has what every user has. */
const FOR_USERS = ["edata", "arquero"];

const IMPORT = /(?:^(?:import|export|\})[^"`\n]*\bfrom |^import |\b(?:import|require)\()"([^"]+)"/gm;

function problemWith(file: string, specifier: string): string | undefined {
  const [from = ""] = file.split("/");
  const path = specifier.startsWith(".") ? posix.join(posix.dirname(file), specifier) : undefined;
  const to = specifier === "edata" ? "index.ts" : path?.split("/")[0];
  if (from === "user")
    return to === "user" || FOR_USERS.includes(specifier) ? undefined : "the example uses only edata and arquero";
  if (to === undefined || path === "../package.json") return undefined;
  const stranger = [from, to].find((name) => !LAYERS.includes(name));
  if (stranger) return `src/${stranger} is not one of the layers`;
  const kind = /^steps\/kinds\/[^/]+\//.exec(path ?? "")?.[0];
  const isFromList = file === "steps/kinds/list.ts" && path === `${kind}kind.ts`;
  if (kind && !file.startsWith(kind) && !isFromList) return `${kind} is a kind of step, which keeps to itself`;
  if (LAYERS.indexOf(to) < LAYERS.indexOf(from)) return `${to} is above ${from}`;
  return from === "engine" && to === "engine" ? problemInEngine(file, path ?? "") : undefined;
}

function problemInEngine(file: string, imported: string): string | undefined {
  const from = file.split("/")[1] ?? "";
  const to = imported.split("/")[1] ?? "";
  const pointsUp = ENGINE_LAYERS.includes(to) && ENGINE_LAYERS.indexOf(to) < ENGINE_LAYERS.indexOf(from);
  return pointsUp ? `engine/${to} is above engine/${from}` : undefined;
}

/** A cycle for each import that closes one, as the files along it. */
function cyclesIn(imports: ReadonlyMap<string, readonly string[]>): string[][] {
  const cycles: string[][] = [];
  const seen = new Set<string>();
  const visit = (file: string, way: readonly string[]): void => {
    if (way.includes(file)) cycles.push([...way.slice(way.indexOf(file)), file]);
    if (seen.has(file)) return;
    seen.add(file);
    for (const imported of new Set(imports.get(file))) visit(imported, [...way, file]);
  };
  for (const file of imports.keys()) visit(file, []);
  return cycles;
}

const files = [...new Bun.Glob("**/*.ts").scanSync("src")].map((file) => file.replaceAll("\\", "/")).sort();
const problems: string[] = [];
const imports = new Map<string, string[]>();
for (const file of files) {
  const code = readFileSync(join("src", file), "utf8");
  for (const { 1: specifier = "", index } of code.matchAll(IMPORT)) {
    if (specifier.startsWith(".")) imports.getOrInsert(file, []).push(posix.join(posix.dirname(file), specifier));
    const problem = problemWith(file, specifier);
    if (!problem) continue;
    problems.push(`src/${file}:${code.slice(0, index).split("\n").length}: cannot import "${specifier}": ${problem}`);
  }
}
for (const cycle of cyclesIn(imports)) problems.push(`These files import each other: ${cycle.join(" → ")}`);
for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exitCode = 1;
else console.log(`The imports of ${files.length} files point down the layers, and form no cycle.`);
