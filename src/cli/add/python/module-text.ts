import { type ModuleSummary, nameBoundBy } from "../../../code/python/summary.ts";
import { isDocstring } from "../../../code/python/syntax/canonical.ts";
import { summarize } from "../../../code/python/syntax/summarize.ts";
import { parse, statementsOf } from "../../../code/python/syntax/tree.ts";
import { type ImportedType, type StubShape, stubFunction } from "./signature.ts";

/** A class, and the name under which its module is usually imported. Without one, the class itself is imported. */
interface TypeSource {
  module: string;
  member: string;
  alias?: string;
}

const TYPES: Record<ImportedType, TypeSource> = {
  path: { module: "pathlib", member: "Path" },
  any: { module: "typing", member: "Any" },
  array: { module: "numpy", member: "ndarray", alias: "np" },
  table: { module: "pandas", member: "DataFrame", alias: "pd" },
  context: { module: "edata", member: "Context" },
};
const POLARS_FRAME: TypeSource = { module: "polars", member: "DataFrame" };
const STANDARD_MODULES = ["pathlib", "typing"];
/** Such as "#!/usr/bin/env python3", or the line that names the encoding. */
const LEADING_COMMENTS = /^(?:#.*\n)*/;
const AFTER_LINE_END = /(?<=\n|\r(?!\n))/;

/** Whether a module that has code already can import a package, with no effect on that code. */
type MayImport = (name: string) => boolean;

/** Names types as a module has imported them, and collects the imports that it lacks. */
class Imports {
  readonly #imported: ModuleSummary["statements"][number]["imports"];
  readonly #taken: Set<string>;
  readonly #mayImport: MayImport;
  readonly #standard = new Set<string>();
  readonly #installed = new Set<string>();

  constructor({ statements }: ModuleSummary, functionName: string, mayImport: MayImport) {
    const anywhere = statements.flatMap(({ imports }) => imports);
    const bound = statements.flatMap(({ binds }) => binds);
    // An import that is conditional, or whose name is bound again, may not be there when the function is defined.
    this.#imported = statements
      .flatMap(({ kind, imports }) => (kind === "import" ? imports : []))
      .filter((from) => from.level === 0 && !bound.includes(nameBoundBy(from)));
    const ofOthers = anywhere.filter(({ module }) => !Object.values(TYPES).some((type) => type.module === module));
    this.#taken = new Set([functionName, ...bound, ...ofOthers.map(nameBoundBy)]);
    this.#mayImport = statements.length === 0 ? () => true : mayImport;
  }

  spell(type: ImportedType): string {
    const source = TYPES[type];
    const known = this.#find(source) ?? (type === "table" ? this.#find(POLARS_FRAME) : undefined);
    if (known) return known;
    if (STANDARD_MODULES.includes(source.module)) return this.#add(source, this.#standard);
    return this.#mayImport(source.module) ? this.#add(source, this.#installed) : this.spell("any");
  }

  /** The groups of lines to add. */
  missing(): string[] {
    const isFrom = (line: string): number => Number(line.startsWith("from "));
    const inOrder = (lines: Set<string>): string[] => [...lines].sort().sort((a, b) => isFrom(a) - isFrom(b));
    return [this.#standard, this.#installed].map((lines) => inOrder(lines).join("\n")).filter(Boolean);
  }

  #find({ module, member }: TypeSource): string | undefined {
    const fromModule = this.#imported.filter((from) => from.module === module);
    const itself = fromModule.find((from) => from.member === member);
    if (itself) return nameBoundBy(itself);
    const whole = fromModule.find((from) => from.member === undefined);
    return whole && `${nameBoundBy(whole)}.${member}`;
  }

  #add({ module, member, alias }: TypeSource, lines: Set<string>): string {
    // After "import *" any name may be in use, so the one that is least likely to be is chosen.
    const isFree = (name: string): boolean => !this.#taken.has(name) && !this.#taken.has("*");
    if (alias === undefined && isFree(member)) {
      lines.add(`from ${module} import ${member}`);
      return member;
    }
    let name = alias !== undefined && isFree(alias) ? alias : module;
    while (this.#taken.has(name)) name += "_";
    lines.add(name === module ? `import ${module}` : `import ${module} as ${name}`);
    return `${name}.${member}`;
  }
}

/** How many lines the module's leading comments, docstring and imports take. */
function linesOfHead(source: string): number {
  const parsed = parse(source);
  let end = (LEADING_COMMENTS.exec(source)?.[0].length ?? 0) - 1;
  let isInHead = true;
  for (const [i, node] of ("tree" in parsed ? statementsOf(parsed.tree) : []).entries()) {
    isInHead &&= node.type === "ImportStatement" || (i === 0 && isDocstring(node));
    const sharesLine = end >= 0 && !source.slice(end, node.from).includes("\n");
    if (!isInHead && !sharesLine) break;
    end = node.from + node.text.trimEnd().length;
  }
  return end < 0 ? 0 : source.slice(0, end).split("\n").length;
}

/** A module's text with a stub at its end, and with the imports that the stub needs. Every line of it is kept. */
export function withStub(text: string, shape: StubShape, mayImport: MayImport): string {
  const byteOrderMark = text.startsWith("\uFEFF") ? "\uFEFF" : "";
  const lineEnd = text.includes("\r\n") ? "\r\n" : "\n";
  const code = text.slice(byteOrderMark.length);
  const lines = code === "" ? [] : (/[\r\n]$/.test(code) ? code : code + lineEnd).split(AFTER_LINE_END);
  const source = lines.join("").replace(/\r\n?/g, "\n");

  const imports = new Imports(summarize(source, "sha256"), shape.name, mayImport);
  const stub = stubFunction(shape, (type) => imports.spell(type));
  const added = (block: string): string => block.replaceAll("\n", lineEnd);
  const headLength = linesOfHead(source);
  const missing = imports.missing().join("\n\n");
  const body = lines.slice(headLength);
  const before = headLength > 0 && !lines[headLength - 1]?.includes("import ") ? "\n" : "";
  const after = body[0]?.trim() ? "\n" : "";
  const importLines = missing && added(`${before}${missing}\n${after}`);
  const module = [...lines.slice(0, headLength), importLines, ...body].join("");
  return byteOrderMark + module + added(`\n\n${stub}\n`);
}
