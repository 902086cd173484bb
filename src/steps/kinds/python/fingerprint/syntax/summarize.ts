import { hashOnce, type ValueAlgorithm } from "../../../../../base/hash.ts";
import type { Import, ModuleSummary } from "../summary.ts";
import { canonical } from "./canonical.ts";
import { parse } from "./tree.ts";

export function summarize(source: string, algorithm: ValueAlgorithm): ModuleSummary {
  const parsed = parse(source);
  const imports = possibleImports(source);
  if ("failedAt" in parsed) {
    const before = source.slice(0, parsed.failedAt).split("\n");
    const text = source.split("\n")[before.length - 1] ?? "";
    const unparsedAt = { line: before.length, column: (before.at(-1)?.length ?? 0) + 1, text };
    return { whole: hashOnce(algorithm, source), imports, unparsedAt };
  }
  const { code, docstrings } = canonical(parsed.tree);
  const seesDocstrings = /__doc__|getdoc/.test(code);
  return { whole: hashOnce(algorithm, seesDocstrings ? code + docstrings : code), imports };
}

function possibleImports(source: string): Import[] {
  const text = source.replaceAll("\\\n", " ");
  const pattern = /(?:\bfrom\s*([.\s]*)([\p{ID_Continue}.]*)\s*)?\bimport\b[ \t]*(\((?:#.*|[^)#])*\)|[^\n;#]*)/gu;
  return [...text.matchAll(pattern)].flatMap(([, dots, module, list = ""]) => {
    const items = list.replace(/#.*|[()]/g, "").split(",");
    const names = items.flatMap((item) => /^\s*([\p{ID_Continue}.]+|\*)/u.exec(item)?.[1] ?? []);
    if (dots === undefined) return names.map((name) => ({ level: 0, module: name }));
    return names.map((member) => ({ level: dots.replace(/\s/g, "").length, module: module ?? "", member }));
  });
}
