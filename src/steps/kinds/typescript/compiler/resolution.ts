import { dirname, extname, join, resolve } from "node:path";
import { statIfExists } from "../../../../base/disk/files.ts";
import { isRecord } from "../../../../base/json.ts";
import { decodeText } from "../../../../base/text.ts";
import { type Witnesses, witness } from "../packages.ts";
import { EXTENSIONS } from "../reference.ts";

// A bundle depends on more than the files in it. These functions record the other files whose change, or appearance,
// could alter which files are bundled or how they compile.

const CONFIG_FILES = ["package.json", "tsconfig.json", "jsconfig.json"];
/** An `extends` that starts otherwise names a package. */
const STARTS_AS_PATH = /^[./]/;

/** A link can be pointed elsewhere, and a new file can take an import over, as `util.ts` does from `util.js`. */
export function witnessCandidates(imported: string, witnesses: Witnesses): void {
  const withoutExtension = imported.slice(0, imported.length - extname(imported).length);
  const stems = [imported, join(imported, "index"), withoutExtension];
  const isExactFile = statIfExists(imported)?.isFile();
  const others = isExactFile ? [] : stems.flatMap((stem) => EXTENSIONS.map((extension) => stem + extension));
  for (const path of [imported, ...others]) {
    if (!witnesses.has(path) && !statIfExists(path)?.isDirectory()) witness(witnesses, path);
  }
}

/** The settings in a file's folder and in those above it: path aliases, compiler options and the kind of module. */
export function witnessSettings(file: string, witnesses: Witnesses): void {
  // This ends at a folder that was visited before. The root is its own parent, so it ends there at the latest.
  const wasVisited = (folder: string): boolean => witnesses.has(join(folder, "jsconfig.json"));
  for (let folder = dirname(file); !wasVisited(folder); folder = dirname(folder)) {
    for (const name of CONFIG_FILES) witnessConfig(join(folder, name), witnesses);
  }
}

function witnessConfig(path: string, witnesses: Witnesses, seen = new Set<string>()): void {
  if (seen.has(path) || statIfExists(path)?.isDirectory()) return;
  seen.add(path);
  for (const base of basesOf(witness(witnesses, path))) {
    const stem = resolve(dirname(path), STARTS_AS_PATH.test(base) ? "" : "node_modules", base);
    for (const file of [stem, `${stem}.json`, join(stem, "tsconfig.json")]) witnessConfig(file, witnesses, seen);
  }
}

/** What a config file lists under `extends`. */
function basesOf(bytes: Uint8Array | undefined): string[] {
  try {
    const config = bytes && Bun.JSONC.parse(decodeText(bytes));
    return isRecord(config) ? [config.extends].flat().filter((base) => typeof base === "string") : [];
  } catch {
    return [];
  }
}
