import { type Hash, hashOnce, type ValueAlgorithm } from "../../../../../base/hash.ts";
import type { Module } from "./modules.ts";
import type { Reach } from "./reach.ts";

/** For each file that matters, by its absolute path, the hash of what counts in it. */
export function hashReachedCode(reach: Reach, algorithm: ValueAlgorithm): Map<string, Hash> {
  const relevant = relevantModules(reach);
  const lines = new Map<string, string[]>();
  for (const module of [...relevant].sort((a, b) => (a.name < b.name ? -1 : 1))) {
    if (module.file) lines.set(module.file, [...(lines.get(module.file) ?? []), ...linesOf(module, reach, relevant)]);
  }
  return new Map([...lines].map(([file, all]) => [file, hashOnce(algorithm, all.join("\n"))]));
}

/** The modules with code that counts, and those that load them. */
function relevantModules({ visited, loaded }: Reach): Set<Module> {
  const importers = new Map<Module, Module[]>();
  for (const [importer, loads] of loaded) {
    for (const module of [...loads.values()].flat())
      importers.set(module, [...(importers.get(module) ?? []), importer]);
  }
  const relevant = new Set(visited);
  // A set's loop also visits what is added on the way.
  for (const module of relevant) for (const importer of importers.get(module) ?? []) relevant.add(importer);
  return relevant;
}

/** The statements that count, in order. Of an import that is not used, it counts only when it first loads a module. */
function linesOf(module: Module, reach: Reach, relevant: Set<Module>): string[] {
  const { reflection, counted } = reach;
  if (reflection.has("source")) return [module.summary?.text ?? ""];
  const seesDocstrings = reflection.has("docstrings");
  const lines = seesDocstrings ? [`docstring ${module.summary?.docstring}`] : [];
  const alreadyLoaded = new Set([module]);
  for (const statement of module.statements) {
    // The imports of a compound statement may not run, and it counts as a whole anyway.
    const loads = statement.kind === "import" ? (reach.loaded.get(module)?.get(statement) ?? []) : [];
    for (const imported of loads.filter((candidate) => relevant.has(candidate) && !alreadyLoaded.has(candidate))) {
      alreadyLoaded.add(imported);
      lines.push(`load ${imported.name}`);
    }
    if (counted.has(statement))
      lines.push(seesDocstrings ? `${statement.hash} ${statement.docstrings}` : statement.hash);
  }
  return lines;
}
