import { readFileSync } from "node:fs";
import { join } from "node:path";
import { findPackage } from "../../code/typescript/packages.ts";

/** Text by path, with forward slashes. */
export type Files = Record<string, string>;

/** What `edata init` copies. */
export interface Shipped {
  templates: Files;
  example: Files;
  /** One folder for each package. */
  types: Files;
}

/** The binary holds them as this one compressed file, so that their number and size cost nothing at start-up. */
export const SHIPPED_ARCHIVE = "shipped.json.zst";

/** The example's files. The patterns are narrow, to keep a checkout's local config and downloads out of the binary. */
const EXAMPLE = [
  "catalog/config.json",
  "catalog/*/*.json",
  "data/raw/{airports,flights-airport}.csv",
  "src/user/**/*.ts",
];

/** What a transformer can import with nothing installed, each followed by the packages that its types import. */
export const TYPED_PACKAGES = [
  ["arquero", "@uwdata/flechette"],
  ["bun-types", "@types/node", "undici-types"],
];

export function shippedFiles(): Shipped {
  if (Bun.isStandaloneExecutable) {
    const compressed = readFileSync(join(import.meta.dir, SHIPPED_ARCHIVE));
    return JSON.parse(Bun.zstdDecompressSync(compressed).toString());
  }
  const root = join(import.meta.dir, "..", "..", "..");
  const types = filesIn(join(root, "types"), ["*.d.ts"], "edata/");
  for (const chain of TYPED_PACKAGES) {
    let from = root;
    for (const name of chain) {
      const found = findPackage(name, from);
      if (!found) throw new Error(`The package ${name} is not installed`);
      from = found.folder;
      const patterns = ["**/*.d.ts", "package.json", "LICENSE*"];
      Object.assign(types, filesIn(from, patterns, `${name.replace("@types/", "")}/`));
    }
  }
  return { templates: filesIn(join(root, "templates"), ["**"]), example: filesIn(root, EXAMPLE), types };
}

function filesIn(folder: string, patterns: readonly string[], prefix = ""): Files {
  const paths = patterns
    .flatMap((pattern) => [...new Bun.Glob(pattern).scanSync(folder)])
    .map((path) => path.replaceAll("\\", "/"))
    .filter((path) => !path.startsWith("node_modules/"));
  return Object.fromEntries(paths.sort().map((path) => [prefix + path, readFileSync(join(folder, path), "utf8")]));
}
