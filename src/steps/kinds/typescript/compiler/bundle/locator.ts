import { SourceMap } from "node:module";
import { resolve } from "node:path";
import type { AnyNode } from "acorn";
import type { Location } from "../../../../../base/errors.ts";
import { wordLocation } from "../../word-location.ts";
import type { Bundle } from "./bundle.ts";

export type Locate = (node: AnyNode) => Location | undefined;

/** Finds a node of the bundle in the user's files. Most compilations never ask, so the map is read at the first call. */
export function locator(bundle: Bundle): Locate {
  let locate: Locate | undefined;
  return (node) => {
    locate ??= readMap(bundle);
    return locate(node);
  };
}

function readMap({ code, sourceMap }: Bundle): Locate {
  const payload = JSON.parse(sourceMap);
  const map = new SourceMap(payload);
  const lineStarts = [0, ...[...code.matchAll(/\n/g)].map(({ index }) => index + 1)];
  return ({ start }) => {
    const line = lineStarts.findLastIndex((at) => at <= start);
    const entry = map.findEntry(line, start - (lineStarts[line] ?? 0));
    if (!("originalSource" in entry) || !entry.originalSource || entry.generatedLine !== line) return undefined;
    const content: string | undefined = payload.sourcesContent?.[payload.sources.indexOf(entry.originalSource)];
    const place = { line: entry.originalLine + 1, column: entry.originalColumn + 1 };
    return wordLocation(resolve(entry.originalSource), content, place);
  };
}
