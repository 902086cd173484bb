import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

export const REPOSITORY = join(import.meta.dir, "..", "..");

let base = "";

/** A new folder that is removed when the tests end. */
export function scratchFolder(files = {}) {
  base ||= realpathSync(mkdtempSync(join(tmpdir(), "edata-test-")));
  const folder = mkdtempSync(join(base, "p"));
  writeFiles(folder, files);
  return folder;
}

/** Text and bytes are written as they are, `null` deletes, and anything else becomes JSON. */
export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    if (content === null) {
      rmSync(path, { recursive: true, force: true });
      continue;
    }
    mkdirSync(dirname(path), { recursive: true });
    const raw = typeof content === "string" || content instanceof Uint8Array;
    writeFileSync(path, raw ? content : `${JSON.stringify(content, null, 2)}\n`);
  }
}

export function cleanUp() {
  if (base) rmSync(base, { recursive: true, force: true });
}
