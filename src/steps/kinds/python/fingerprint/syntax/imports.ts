import type { Import } from "../summary.ts";
import { type Node, nameOf, splitAt } from "./tree.ts";

export function importsOf(statement: Node): Import[] {
  const tokens = statement.children.filter(({ type }) => type !== "(" && type !== ")");
  const [before = [], list = []] = splitAt(tokens, ({ type }) => type === "import");
  const spell = (nodes: Node[]): string => nodes.map(nameOf).join("");
  const source = spell(before.slice(1));
  const module = source.replace(/^\.+/, "");
  const items = splitAt(list, ({ type }) => type === ",").filter((item) => item.length > 0);
  return items.map((item) => {
    const [name = "", alias] = splitAt(item, ({ type }) => type === "as").map(spell);
    if (before.length === 0) return { level: 0, module: name, alias };
    return { level: source.length - module.length, module, member: name, alias };
  });
}

const IMPORT = /(?:\bfrom\b([. \t]*)([\p{ID_Continue}.]*)[ \t]*)?\bimport\b[ \t]*(\((?:#.*\n|[^)#])*\)|[^\n;#]*)/gu;

/** All that looks like an import in a text that could not be parsed, even in its strings and comments. */
export function possibleImports(source: string): Import[] {
  const matches = source.replaceAll("\\\n", " ").normalize("NFKC").matchAll(IMPORT);
  return [...matches].flatMap(([, dots, module = "", list = ""]): Import[] => {
    const items = list.replace(/#.*|[()]/g, "").split(",");
    const names = items.flatMap((item) => /^\s*(\p{ID_Continue}[\p{ID_Continue}.]*|\*)/u.exec(item)?.[1] ?? []);
    if (dots === undefined) return names.map((name) => ({ level: 0, module: name }));
    return names.map((member) => ({ level: dots.replace(/\s/g, "").length, module, member }));
  });
}
