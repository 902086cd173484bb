import { join } from "node:path";
import { statIfExists } from "../../../base/disk/files.ts";

export const EXTENSIONS = [".ts", ".tsx", ".mts", ".js", ".jsx", ".mjs", ".cts", ".cjs", ".json"];

/** Where some user code starts. */
export interface CodeEntry {
  file: string;
  /** The function. Without one, the code is run for what it does. */
  exported?: string | undefined;
  /** Stands in for the content of `file`. */
  code?: string | undefined;
}

/** "clean" is an export of transformers.ts, and "text.clean" one of text.ts. Where no such file exists, the one to make. */
export function resolveFunction(codeFolder: string, name: string): { file: string; exported: string; exists: boolean } {
  const parts = name.split(/[./]/);
  const exported = parts.pop() ?? name;
  const stem = join(codeFolder, ...(parts.length > 0 ? parts : ["transformers"]));
  for (const base of [stem, join(stem, "index")]) {
    const extension = EXTENSIONS.find((candidate) => candidate !== ".json" && statIfExists(base + candidate));
    if (extension) return { file: base + extension, exported, exists: true };
  }
  return { file: `${stem}.ts`, exported, exists: false };
}
