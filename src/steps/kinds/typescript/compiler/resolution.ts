import { dirname, extname, join, resolve } from "node:path";
import { statIfExists } from "../../../../base/disk/files.ts";
import { isRecord } from "../../../../base/json.ts";
import { decodeText } from "../../../../base/text.ts";
import { type Witnesses, witness } from "../packages.ts";
import { EXTENSIONS } from "../reference.ts";

// A bundle rests on more than the files in it. These witness what decided which files those are, and how they compile.

/** A link can be pointed elsewhere, and a new file can take an import over, as `util.ts` does from `util.js`. */
export function witnessCandidates(imported: string, witnesses: Witnesses): void {
  const stems = [imported, join(imported, "index"), imported.slice(0, imported.length - extname(imported).length)];
  const others = statIfExists(imported)?.isFile() ? [] : stems.flatMap((stem) => EXTENSIONS.map((end) => stem + end));
  for (const path of [imported, ...others]) {
    if (!witnesses.has(path) && !statIfExists(path)?.isDirectory()) witness(witnesses, path);
  }
}

/** The settings in a file's folder and in those above it: path aliases, compiler options and the kind of module. */
export function witnessSettings(file: string, witnesses: Witnesses): void {
  for (let folder = dirname(file); !witnesses.has(join(folder, "jsconfig.json")); folder = dirname(folder)) {
    for (const name of ["package.json", "tsconfig.json", "jsconfig.json"]) witnessConfig(join(folder, name), witnesses);
  }
}

function witnessConfig(path: string, witnesses: Witnesses, seen = new Set<string>()): void {
  if (seen.has(path) || statIfExists(path)?.isDirectory()) return;
  seen.add(path);
  for (const base of basesOf(witness(witnesses, path))) {
    const stem = resolve(dirname(path), /^[./]/.test(base) ? "" : "node_modules", base);
    for (const file of [stem, `${stem}.json`, join(stem, "tsconfig.json")]) witnessConfig(file, witnesses, seen);
  }
}

function basesOf(bytes: Uint8Array | undefined): string[] {
  try {
    const config = bytes && Bun.JSONC.parse(decodeText(bytes));
    return isRecord(config) ? [config.extends].flat().filter((base) => typeof base === "string") : [];
  } catch {
    return [];
  }
}
