// Refuses an import that points up the layers, even of a type alone. Cycles are Biome's to refuse (noImportCycles).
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
const ENGINE_LAYERS = ["maintain", "run", "executors", "outputs", "reads", "results", "plan"];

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
  if (LAYERS.indexOf(to) < LAYERS.indexOf(from)) return `${to} is above ${from}`;
  return from === "engine" && to === "engine" ? problemInEngine(file, path ?? "") : undefined;
}

function problemInEngine(file: string, imported: string): string | undefined {
  const from = file.split("/")[1] ?? "";
  const to = imported.split("/")[1] ?? "";
  const pointsUp = ENGINE_LAYERS.includes(to) && ENGINE_LAYERS.indexOf(to) < ENGINE_LAYERS.indexOf(from);
  return pointsUp ? `engine/${to} is above engine/${from}` : undefined;
}

const files = [...new Bun.Glob("**/*.ts").scanSync("src")].map((file) => file.replaceAll("\\", "/")).sort();
for (const file of files) {
  const code = readFileSync(join("src", file), "utf8");
  for (const { 1: specifier = "", index } of code.matchAll(IMPORT)) {
    const problem = problemWith(file, specifier);
    if (!problem) continue;
    console.error(`src/${file}:${code.slice(0, index).split("\n").length}: cannot import "${specifier}": ${problem}`);
    process.exitCode = 1;
  }
}
if (!process.exitCode) console.log(`The imports of ${files.length} files point down the layers.`);
