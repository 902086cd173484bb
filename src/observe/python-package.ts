import { existsSync, mkdirSync, renameSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { discard, temporaryPath } from "../base/disk/atomic.ts";
import { fileError } from "../base/disk/system-errors.ts";
import { hashOnce, hexOf } from "../base/hash.ts";

type Sources = Record<string, string>;

let known: { sources: Sources; name: string } | undefined;

async function readSources(): Promise<Sources> {
  if (Bun.isStandaloneExecutable) return (await import("./python-embedded.ts")).EMBEDDED_SOURCES;
  return (await import("./python-sources.ts")).packageSources();
}

/**
 * A folder for PYTHONPATH that holds the package `edata`, so that a step can import it with nothing installed.
 * It lies beside the step's scratch folder, and is named for its content.
 */
export async function pythonPackageFolder({ scratch }: { scratch: string }): Promise<string> {
  if (!known) {
    const sources = await readSources();
    known = { sources, name: `python-${hexOf(hashOnce("xxh64", JSON.stringify(sources)))}` };
  }
  const folder = join(dirname(scratch), known.name);
  if (!existsSync(folder)) await unpack(known.sources, folder);
  return folder;
}

/** The folder appears whole or not at all. Its files are flushed, because it is believed from then on. */
async function unpack(sources: Sources, folder: string): Promise<void> {
  const staged = temporaryPath(dirname(folder));
  try {
    for (const inner of new Set(Object.keys(sources).map(dirname))) mkdirSync(join(staged, inner), { recursive: true });
    await Promise.all(
      Object.entries(sources).map(([path, text]) => writeFile(join(staged, path), text, { flush: true })),
    );
    renameSync(staged, folder);
  } catch (error) {
    discard(staged);
    const anotherProcessWasFirst = existsSync(folder);
    if (!anotherProcessWasFirst) throw fileError("write", folder, error);
  }
}
