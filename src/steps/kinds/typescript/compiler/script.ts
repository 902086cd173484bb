import type { AnyNode, ImportDeclaration } from "acorn";
import { isRuntimeModule } from "../specifiers.ts";
import { walk } from "./ast.ts";

/** A top-level statement of a bundle, and the file that it came from; none for the bundler's own helpers. */
export interface Statement {
  node: AnyNode;
  file: string | undefined;
}

/** What it takes for variables to have the names that they were written with. */
export interface Naming {
  /** Where an inner scope opens, so that a file can use a name that an earlier one has. */
  openings: ReadonlySet<AnyNode>;
  /** The functions and classes whose variables had to keep the bundler's number. */
  numbered: { statement: AnyNode; name: string; original: string }[];
}

/** The bundler's one `require`, for all files. */
export const REQUIRE = "__require";

/**
 * Rewrites a module as a function, which gives fresh module state for the price of a call. Only the given statements
 * are kept, each on the lines where it stood, so that the bundle's source map still holds.
 */
export function toScript(
  code: string,
  statements: readonly Statement[],
  { entryFile, openings, numbered }: Naming & { entryFile: string },
): { script: string; files: string[] } {
  const files = [...new Set([entryFile, ...statements.flatMap(({ file }) => file ?? [])])];
  const imports: string[] = [];
  const pieces: string[] = [];
  let result = "undefined";
  let at = 0;
  for (const { node, file = entryFile } of statements) {
    const index = files.indexOf(file);
    if (openings.has(node)) pieces.push(";return (async () => {");
    if (node.type === "ImportDeclaration") {
      const from = String(node.source.value);
      // A package loads after the user's files that come before it, which may be there to set it up.
      const waits = node.specifiers.length > 0 && !isRuntimeModule(from) && from !== "arquero";
      imports.push(...node.specifiers.map(({ local }) => `let ${local.name};`));
      (waits ? pieces : imports).push(importText(node, index, code));
    } else if (node.type === "ExportNamedDeclaration") {
      const local = node.specifiers[0]?.local;
      if (local?.type === "Identifier") result = local.name;
    } else {
      pieces.push(code.slice(at, node.start).replace(/[^\n]/g, ""), textOf(node, index, code));
      for (const { name, original } of numbered.filter(({ statement }) => statement === node))
        pieces.push(
          `;if (${name}.name === "${name}") Reflect.defineProperty(${name}, "name", { value: "${original}" });`,
        );
      at = node.end;
    }
  }
  return {
    script: `(async function (_$meta, _$import) {"use strict";${imports.join("")}${pieces.join("")}\nreturn ${result};${"})();".repeat(openings.size)}})`,
    files,
  };
}

function importText({ source, specifiers }: ImportDeclaration, index: number, code: string): string {
  const module = `await _$import[${index}](${source.raw})`;
  const bindings = specifiers.map((specifier) => {
    if (specifier.type === "ImportNamespaceSpecifier") return `;${specifier.local.name} = ${module};`;
    const member =
      specifier.type === "ImportSpecifier" ? code.slice(specifier.imported.start, specifier.imported.end) : "default";
    return `;({ ${member}: ${specifier.local.name} } = ${module});`;
  });
  return bindings.join("") || `${module};`;
}

/** With the names that have been restored in the tree, without `import`, and with the `require` of its own file. */
function textOf(statement: AnyNode, index: number, code: string): string {
  const edits: [start: number, end: number, text: string][] = [];
  walk(statement, (node, parent) => {
    if (
      node.type === "Identifier" &&
      node.name === REQUIRE &&
      !(parent?.type === "VariableDeclarator" && parent.id === node)
    )
      edits.push([node.start, node.end, `_$meta[${index}].require`]);
    const width = node.end - node.start;
    if (node.type === "Identifier" && node.name.length < width)
      edits.push([node.start, node.end, node.name.padEnd(width)]);
    if (node.type === "ImportExpression") edits.push([node.start, node.start + "import".length, `_$import[${index}]`]);
    if (node.type === "MetaProperty" && node.meta.name === "import")
      edits.push([node.start, node.end, `_$meta[${index}]`]);
  });
  let text = "";
  let at = statement.start;
  for (const [start, end, replacement] of edits.sort(([a], [b]) => a - b)) {
    text += code.slice(at, start) + replacement;
    at = end;
  }
  return text + code.slice(at, statement.end);
}
