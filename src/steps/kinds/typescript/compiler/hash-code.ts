import type { AnyNode } from "acorn";
import { portablePath } from "../../../../base/disk/files.ts";
import { type Hash, hashOnce, type ValueAlgorithm } from "../../../../base/hash.ts";
import { sortKeys } from "../../../../base/json.ts";
import type { Analysis } from "./analysis.ts";
import type { Bundle, Source } from "./bundle/bundle.ts";
import { javaScriptOf } from "./bundle/javascript.ts";
import { isInDoubt } from "./doubts.ts";
import { unlikelyChoices } from "./namesakes.ts";
import type { Bindings } from "./syntax/bindings.ts";

/** Where a node stands, and how it was spelled, are formatting. */
const FORMATTING = new Set(["start", "end", "range", "shorthand"]);
const USE_STRICT = /["']use strict["']/g;

/** For each file, the hash of what counts in it. Pins hold these, so a change here reruns people's steps. */
export function hashCode(analysis: Analysis, root: string, algorithm: ValueAlgorithm): Record<string, Hash> {
  const { entry, bundle, bindings, live, hasEffects } = analysis;
  const portable = (file: string): string => portablePath(root, file);
  const texts = new Map<string, string[]>([[entry.file, []]]);
  const add = (file: string, text: string): void => {
    texts.getOrInsert(file, []).push(text);
  };

  for (const { node, file } of live) {
    const importsNames = node.type === "ImportDeclaration" && node.specifiers.length > 0;
    if (!importsNames) add(file, syntaxText(node, bindings));
  }
  // The order in which modules run is only seen where one of them does something as it loads.
  if (hasEffects) for (const file of [...texts.keys()]) add(entry.file, portable(file));
  for (const { file, name, index, declaredIn } of unlikelyChoices(analysis))
    add(file, `${name} ${index} ${portable(declaredIn)}`);
  for (const file of readInAnotherWay(bundle)) add(file, bundle.sources.get(file)?.text ?? "");
  if (isInDoubt(analysis)) {
    for (const [file, source] of bundle.sources) add(file, wholeText(source));
    for (const { importer, target } of bundle.imports) if (target) add(importer, portable(target));
  }

  const hashes = [...texts].map(([file, list]) => [portable(file), hashOnce(algorithm, list.join("\n"))] as const);
  return sortKeys(Object.fromEntries(hashes));
}

/** An imported name is hashed as what it stands for, because the bundler numbers equal ones, even if they go unused. */
function syntaxText(statement: AnyNode, bindings: Bindings): string {
  return JSON.stringify(statement, function (this: { type?: string }, key: string, value: unknown) {
    if (this.type !== undefined && (FORMATTING.has(key) || (key === "raw" && this.type === "Literal")))
      return undefined;
    const imported = bindings.of(value as AnyNode)?.imported;
    if (imported) return `${imported.from} ${imported.name}`;
    // JSON has no bigint, and would make null of a literal that overflows to Infinity.
    return typeof value === "bigint" || value === Infinity ? [String(value)] : value;
  });
}

/** The bundle reads a file in one way only. These are also imported in another, such as JSON as text. */
function readInAnotherWay({ imports, sources }: Bundle): string[] {
  const byTarget = Map.groupBy(imports, ({ target }) => target);
  return [...sources].flatMap(([file, { loader }]) => {
    const asText = byTarget.get(file)?.map(({ type }) => type === "text") ?? [];
    if (!loader || !asText.includes(true)) return [];
    return loader !== "text" || (asText.includes(false) && !file.endsWith(".txt")) ? [file] : [];
  });
}

/** All of a file but its comments, formatting and types. */
function wholeText(source: Source): string {
  const code = javaScriptOf(source);
  if (code === undefined) return source.text.replaceAll("\r\n", "\n");
  return `${source.text.match(USE_STRICT)?.length ?? 0} ${code}`;
}
