import { SourceMap } from "node:module";
import { resolve } from "node:path";
import type { Location } from "../../../base/errors.ts";
import type { Hash } from "../../../base/hash.ts";

/** What a function adds to a recipe. */
export interface Fingerprint {
  /** For each file, from the project's root, the hash of the part of it that the function can reach. */
  code: Record<string, Hash>;
  /** `null` for a package that is not installed. */
  packages: Record<string, string | null>;
  /** The places where the code loads more code that cannot be seen from here. */
  blindSpots: { what: string; location: Location }[];
}

/** User code, ready to run in another process or on another machine. Plain JSON. */
export interface Program {
  /** An async function of `_$meta` and `_$import`, each indexed like `files`. Every call makes the modules afresh. */
  script: string;
  /** From the project's root. */
  files: string[];
  /** Its sources are paths from the project's root. */
  sourceMap: string;
  /** It leaves no trace in its process, which can therefore run another step. */
  contained: boolean;
}

/** Finds the user's own file and line for places in a bundle. */
export function sourceLocator(root: string, sourceMap: string): (line: number, column: number) => Location | undefined {
  const payload = JSON.parse(sourceMap);
  const map = new SourceMap(payload);
  return (line, column) => {
    const entry = map.findEntry(line - 1, column - 1);
    if (!("originalSource" in entry) || !entry.originalSource || entry.generatedLine !== line - 1) return undefined;
    const content: string | undefined = payload.sourcesContent?.[payload.sources.indexOf(entry.originalSource)];
    const text = content?.split(/\r\n|\r|\n/)[entry.originalLine];
    const length = /^[\p{L}\p{N}_$]+/u.exec(text?.slice(entry.originalColumn) ?? "")?.[0].length ?? 1;
    return {
      file: resolve(root, entry.originalSource),
      line: entry.originalLine + 1,
      column: entry.originalColumn + 1,
      length,
      text,
    };
  };
}
