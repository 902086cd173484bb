// Writes the files that are made from the source and committed. The types are, because an install from git runs no build.
import { join } from "node:path";
import { commandReference } from "./command-reference.ts";
import { declarations } from "./declarations.ts";
import { neverCountedPage } from "./never-counted-page.ts";

export const GENERATED: Record<string, () => Promise<string>> = {
  "types/index.d.ts": declarations,
  "docs/commands.md": commandReference,
  "docs/never-counted.md": neverCountedPage,
};

if (import.meta.main) {
  for (const [path, make] of Object.entries(GENERATED))
    await Bun.write(join(import.meta.dir, "..", path), await make());
}
