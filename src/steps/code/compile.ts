import { dirname, resolve } from "node:path";
import { type AnyNode, type Comment, getLineInfo, type ImportDeclaration, parse } from "acorn";
import { failure, messageOf } from "../../base/errors.ts";
import { portablePath } from "../../base/files.ts";
import { hashOnce, type ValueAlgorithm } from "../../base/hash.ts";
import { sortKeys } from "../../base/json.ts";
import { isVariable, walk } from "./ast.ts";
import { type Bundle, bundle } from "./bundle.ts";
import { isContainedModule, mayLeak } from "./containment.ts";
import { packageVersion, type Witnesses } from "./packages.ts";
import { type Fingerprint, type Program, sourceLocator } from "./program.ts";
import { reachable } from "./prune.ts";
import type { CodeEntry } from "./reference.ts";
import { type Statement, toScript } from "./script.ts";
import { isRuntimeModule, packageName } from "./specifiers.ts";

export interface Compiled {
  fingerprint: Fingerprint;
  program: Program;
  witnesses: Witnesses;
}

/** Where a node stands, and how it was spelled, are formatting. */
const FORMATTING = new Set(["start", "end", "shorthand"]);

/** Makes the fingerprint and the program from one bundle, so that the code that was hashed is the code that runs. */
export async function compile(root: string, entry: CodeEntry, algorithm: ValueAlgorithm): Promise<Compiled> {
  const witnesses: Witnesses = new Map();
  const bundled = await bundle(entry, witnesses);
  const all = statementsOf(bundled, entry);
  const { live, hasEffects } = reachable(all.map(({ node }) => node));
  const statements = all.filter(({ node }) => live.has(node));
  const sourceMap = portableMap(root, bundled.sourceMap);
  const imported = importedNames(statements);

  const texts = new Map<string, string[]>([[entry.file, []]]);
  const packages = new Map<string, string | null>();
  const blindSpots: Fingerprint["blindSpots"] = [];
  let contained = true;
  for (const { node: statement, file } of statements) {
    if (file === undefined) continue;
    const variables = new Set<unknown>();
    walk(statement, (node, parent) => {
      if (node.type === "Identifier" && isVariable(node, parent)) variables.add(node);
      contained &&= !mayLeak(node, parent, imported);
      const load = moduleLoad(node);
      if (!load) return;
      contained &&= load.specifier !== undefined && isContainedModule(load.specifier);
      if (load.specifier === undefined) {
        const { line, column } = getLineInfo(bundled.code, node.start);
        const location = sourceLocator(root, sourceMap)(line, column + 1) ?? { file };
        blindSpots.push({ what: load.what, location: { ...location, file: portablePath(root, location.file) } });
      } else if (!isRuntimeModule(load.specifier)) {
        const name = packageName(load.specifier);
        if (!packages.has(name)) packages.set(name, packageVersion(name, dirname(file), witnesses));
      }
    });
    if (statement.type === "ImportDeclaration" && statement.specifiers.length > 0) continue;
    const list = texts.get(file) ?? [];
    texts.set(file, list);
    list.push(
      syntaxText(statement, (node) =>
        variables.has(node) ? imported.get((node as { name: string }).name) : undefined,
      ),
    );
  }
  // The order in which modules run is only seen where one of them does something as it loads.
  if (hasEffects) texts.get(entry.file)?.push(...[...texts.keys()].map((file) => portablePath(root, file)));

  const code = [...texts].map(
    ([file, list]) => [portablePath(root, file), hashOnce(algorithm, list.join("\n"))] as const,
  );
  const { script, files } = toScript(bundled.code, statements, entry.file);
  return {
    fingerprint: {
      code: sortKeys(Object.fromEntries(code)),
      packages: sortKeys(Object.fromEntries(packages)),
      blindSpots,
    },
    program: { script, files: files.map((file) => portablePath(root, file)), sourceMap, contained },
    witnesses,
  };
}

/** The bundler heads each file's part with a comment that names it. What comes before the first is its own helpers. */
function statementsOf({ code, files }: Bundle, entry: CodeEntry): Statement[] {
  const comments: Comment[] = [];
  let body: AnyNode[];
  try {
    body = parse(code, { ecmaVersion: "latest", sourceType: "module", onComment: comments }).body;
  } catch (error) {
    throw failure("BAD_CODE", `Cannot fingerprint the code: ${messageOf(error)}`, {
      location: { file: entry.file },
      hint: "Use standard JavaScript or TypeScript syntax.",
    });
  }
  let next = 0;
  let file: string | undefined;
  return body.map((node) => {
    for (let comment = comments[next]; comment && comment.start < node.start; comment = comments[++next]) {
      const named = resolve(comment.value.trim());
      if (comment.type === "Line" && files.has(named)) file = named;
      else if (comment.type === "Line" && comment.start > 0) file ??= entry.file;
    }
    return { node, file: node.type === "ExportNamedDeclaration" ? entry.file : file };
  });
}

function portableMap(root: string, sourceMap: string): string {
  const { version, sources, sourcesContent, mappings } = JSON.parse(sourceMap);
  const portable = sources.map((source: string) => portablePath(root, resolve(source)));
  return JSON.stringify({ version, sources: portable, sourcesContent, mappings, names: [] });
}

/** What each imported name stands for. The bundler numbers equal names (`aq`, `aq2`), even those that go unused. */
function importedNames(statements: readonly Statement[]): Map<string, string> {
  const imports = statements.flatMap(({ node }): ImportDeclaration[] =>
    node.type === "ImportDeclaration" ? [node] : [],
  );
  return new Map(
    imports.flatMap(({ source, specifiers }) =>
      specifiers.map((specifier): [string, string] => {
        const member =
          specifier.type === "ImportSpecifier" ? syntaxText(specifier.imported, () => undefined) : specifier.type;
        return [specifier.local.name, `${source.value} ${member}`];
      }),
    ),
  );
}

function syntaxText(node: AnyNode, standIn: (node: unknown) => string | undefined): string {
  return JSON.stringify(node, function (this: { type?: string }, key: string, value: unknown) {
    if (this.type !== undefined && (FORMATTING.has(key) || (key === "raw" && this.type === "Literal")))
      return undefined;
    // JSON has no bigint, and would make null of a literal that overflows to Infinity.
    return standIn(value) ?? (typeof value === "bigint" || value === Infinity ? [String(value)] : value);
  });
}

/** How a node loads other code, if it does. There is no specifier where that is only known when it runs. */
function moduleLoad(node: AnyNode): { what: string; specifier: string | undefined } | undefined {
  const literal = (source: AnyNode | undefined): string | undefined =>
    source?.type === "Literal" && typeof source.value === "string" ? source.value : undefined;
  if (node.type === "ImportDeclaration") return { what: "an import", specifier: literal(node.source) };
  if (node.type === "ImportExpression") return { what: "a computed import", specifier: literal(node.source) };
  if ((node.type !== "CallExpression" && node.type !== "NewExpression") || node.callee.type !== "Identifier")
    return undefined;
  if (node.callee.name === "__require") return { what: "a computed require", specifier: literal(node.arguments[0]) };
  const blind = /^(eval|Worker|createRequire)\d*$/.exec(node.callee.name)?.[1];
  return blind ? { what: `a use of ${blind}`, specifier: undefined } : undefined;
}
