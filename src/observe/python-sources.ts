import { readFileSync } from "node:fs";
import { join } from "node:path";

/** The text of each file of the Python package, by its path from the folder that holds `edata`. */
export function packageSources(): Record<string, string> {
  const folder = join(import.meta.dir, "..", "python");
  const paths = [...new Bun.Glob("edata/**/*.{py,pyi,typed}").scanSync(folder)].map((path) =>
    path.replaceAll("\\", "/"),
  );
  return Object.fromEntries(paths.sort().map((path) => [path, readFileSync(join(folder, path), "utf8")]));
}
