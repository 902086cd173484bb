import { dirname, resolve } from "node:path";
import { type AnyNode, type Comment, type Identifier, type Program as Module, parse } from "acorn";
import { portablePath } from "../../../../base/disk/files.ts";
import { failure, type Location, messageOf } from "../../../../base/errors.ts";
import { hashOnce, type ValueAlgorithm } from "../../../../base/hash.ts";
import { sortKeys } from "../../../../base/json.ts";
import { packageVersion, type Witnesses } from "../packages.ts";
import { type Fingerprint, type Program, sourceLocator } from "../program.ts";
import type { CodeEntry } from "../reference.ts";
import { isRuntimeModule, packageName } from "../specifiers.ts";
import { memberName, rootOf, walk } from "./ast.ts";
import { Bindings } from "./bindings.ts";
import { type Bundle, bundle } from "./bundle.ts";
import { isContainedModule, mayLeak } from "./containment.ts";
import { restoreNames } from "./names.ts";
import { reachable } from "./prune.ts";
import { REQUIRE, type Statement, toScript } from "./script.ts";

export interface Compiled {
  fingerprint: Fingerprint;
  program: Program;
}

/** Where a node stands, and how it was spelled, are formatting. */
const FORMATTING = new Set(["start", "end", "range", "shorthand"]);

/** Makes the fingerprint and the program from one bundle, so that the code that was hashed is the code that runs. */
export async function compile(
  root: string,
  entry: CodeEntry,
  algorithm: ValueAlgorithm,
  witnesses: Witnesses,
): Promise<Compiled> {
  const bundled = await bundle(entry, witnesses);
  const { module, all } = statementsOf(bundled, entry);
  const bindings = new Bindings(module);
  const { live, hasEffects } = reachable(module.body, bindings);
  const statements = all.filter(({ node }) => live.has(node));
  const sourceMap = portableMap(root, bundled.sourceMap);
  const locate = locator(bundled.code, () => sourceLocator(root, sourceMap));
  const written = (name: Identifier): string | undefined => {
    const { text, column = 1, length = 0 } = locate(name) ?? {};
    return text?.slice(column - 1, column - 1 + length);
  };
  const naming = restoreNames(statements, bindings, written);

  const texts = new Map<string, string[]>([[entry.file, []]]);
  const packages = new Map<string, string | null>();
  const blindSpots: Fingerprint["blindSpots"] = [];
  let contained = true;
  for (const { node: statement, file } of statements) {
    if (file === undefined) continue;
    walk(statement, (node) => {
      contained &&= !mayLeak(node, bindings);
      const load = moduleLoad(node, bindings.parentOf(node));
      if (!load) return;
      contained &&= load.specifier !== undefined && isContainedModule(load.specifier);
      if (load.specifier === undefined) {
        const location = locate(node) ?? { file };
        blindSpots.push({ what: load.what, location: { ...location, file: portablePath(root, location.file) } });
      } else if (!isRuntimeModule(load.specifier)) {
        const name = packageName(load.specifier);
        if (!packages.has(name)) packages.set(name, packageVersion(name, dirname(file), witnesses));
      }
    });
    if (statement.type === "ImportDeclaration" && statement.specifiers.length > 0) continue;
    const list = texts.get(file) ?? [];
    texts.set(file, list);
    list.push(syntaxText(statement, bindings));
  }
  // The order in which modules run is only seen where one of them does something as it loads.
  if (hasEffects) texts.get(entry.file)?.push(...[...texts.keys()].map((file) => portablePath(root, file)));

  const code = [...texts].map(
    ([file, list]) => [portablePath(root, file), hashOnce(algorithm, list.join("\n"))] as const,
  );
  const { script, files } = toScript(bundled.code, statements, { entryFile: entry.file, ...naming });
  return {
    fingerprint: {
      code: sortKeys(Object.fromEntries(code)),
      packages: sortKeys(Object.fromEntries(packages)),
      blindSpots,
    },
    program: { script, files: files.map((file) => portablePath(root, file)), sourceMap, contained },
  };
}

/** The bundler heads each file's part with a comment that names it. What comes before the first is its own helpers. */
function statementsOf({ code, files }: Bundle, entry: CodeEntry): { module: Module; all: Statement[] } {
  const comments: Comment[] = [];
  let module: Module;
  try {
    module = parse(code, { ecmaVersion: "latest", sourceType: "module", ranges: true, onComment: comments });
  } catch (error) {
    throw failure("BAD_CODE", `Cannot fingerprint the code: ${messageOf(error)}`, {
      location: { file: entry.file },
      hint: "Use standard JavaScript or TypeScript syntax.",
    });
  }
  let next = 0;
  let file: string | undefined;
  const all = module.body.map((node) => {
    for (let comment = comments[next]; comment && comment.start < node.start; comment = comments[++next]) {
      const named = resolve(comment.value.trim());
      if (comment.type === "Line" && files.has(named)) file = named;
      else if (comment.type === "Line" && comment.start > 0) file ??= entry.file;
    }
    return { node, file: node.type === "ExportNamedDeclaration" ? entry.file : file };
  });
  return { module, all };
}

function portableMap(root: string, sourceMap: string): string {
  const { version, sources, sourcesContent, mappings } = JSON.parse(sourceMap);
  const portable = sources.map((source: string) => portablePath(root, resolve(source)));
  return JSON.stringify({ version, sources: portable, sourcesContent, mappings, names: [] });
}

/** Finds a node of the bundle in the user's files. Most compilations never ask. */
function locator(code: string, open: () => ReturnType<typeof sourceLocator>): (node: AnyNode) => Location | undefined {
  let map: { find: ReturnType<typeof sourceLocator>; lineStarts: number[] } | undefined;
  return ({ start }) => {
    map ??= { find: open(), lineStarts: [0, ...[...code.matchAll(/\n/g)].map(({ index }) => index + 1)] };
    const line = map.lineStarts.findLastIndex((at) => at <= start);
    return map.find(line + 1, start - (map.lineStarts[line] ?? 0) + 1);
  };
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

/** How a node loads other code, if it does. There is no specifier where that is only known when it runs. */
function moduleLoad(
  node: AnyNode,
  parent: AnyNode | undefined,
): { what: string; specifier: string | undefined } | undefined {
  const literal = (source: AnyNode | undefined): string | undefined =>
    source?.type === "Literal" && typeof source.value === "string" ? source.value : undefined;
  if (node.type === "ImportDeclaration") return { what: "an import", specifier: literal(node.source) };
  if (node.type === "ImportExpression") return { what: "a computed import", specifier: literal(node.source) };
  const isCalled = parent?.type === "CallExpression" && parent.callee === node;
  if (node.type === "Identifier" && node.name === REQUIRE && !isCalled)
    return {
      what: `a use of require${memberName(parent) ? `.${memberName(parent)}` : " under another name"}`,
      specifier: undefined,
    };
  // The bundler does not follow this one.
  if (
    node.type === "CallExpression" &&
    memberName(node.callee) === "require" &&
    rootOf(node.callee)?.type === "MetaProperty"
  )
    return { what: "a use of import.meta.require", specifier: undefined };
  if ((node.type !== "CallExpression" && node.type !== "NewExpression") || node.callee.type !== "Identifier")
    return undefined;
  if (node.callee.name === REQUIRE) return { what: "a computed require", specifier: literal(node.arguments[0]) };
  const blind = /^(eval|Worker|createRequire)\d*$/.exec(node.callee.name)?.[1];
  return blind ? { what: `a use of ${blind}`, specifier: undefined } : undefined;
}
