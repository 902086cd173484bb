import type { FileContent } from "../../base/disk/atomic.ts";
import { readIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { memberPath } from "../../base/json.ts";
import { decodeText } from "../../base/text.ts";
import { resolveFunction } from "../../code/typescript/program.ts";
import { exportsOf } from "../../code/typescript/resolution.ts";

const IMPORTS = /^import\s[^;]*?from\s*["']edata["']/gms;

/** Where in which step a function is to run. */
export interface Place {
  inputs: readonly string[];
  outputs: readonly string[];
  isFirst: boolean;
  isLast: boolean;
  /** Files that are about to be written, which stand in for those on disk. */
  pending: ReadonlyMap<string, FileContent>;
}

function starter(exported: string, { inputs, outputs, isFirst, isLast }: Place, typed: boolean): string {
  const [first] = inputs;
  const isSource = isFirst && first === undefined;
  const made = isSource ? "new Dataset({ data: [] })" : "input.with({ data: input.data })";
  const members = outputs.map((name, i) => {
    const key = name.includes("{")
      ? `[context.outputs[${i}]]`
      : /^[A-Za-z_$][\w$]*$/.test(name)
        ? name
        : JSON.stringify(name);
    return `    ${key}: ${made},\n`;
  });
  const byName = isFirst && first !== undefined && !first.includes("{");
  const read = isSource
    ? ""
    : byName
      ? `  const input = inputs${memberPath(first)};\n`
      : "  const [input] = Object.values(inputs);\n";
  const result = isLast && outputs.length > 1 ? `{\n${members.join("")}  }` : made;
  return `export const ${exported}${typed ? ": Transformer" : ""} = (inputs, kwargs, context) => {\n${read}  return ${result};\n};\n`;
}

/** The file with a first version of the named function added, which passes its input on; nothing if the function exists. */
export function scaffold(codeFolder: string, name: string, place: Place): FileContent | undefined {
  const { file, exported } = resolveFunction(codeFolder, name);
  const old = place.pending.get(file)?.content.toString() ?? decodeText(readIfExists(file) ?? new Uint8Array(), file);
  // A file that does not parse, or that passes on all of another's exports, may well have it.
  const mayHaveIt = new RegExp(
    `export\\s+\\*|^(export\\s+)?(async\\s+)?(const|let|var|function|class)\\s+${RegExp.escape(exported)}(?![\\w$])`,
    "m",
  );
  if (exportsOf(file).includes(exported) || mayHaveIt.test(old)) return undefined;
  const typed = /\.[mc]?tsx?$/.test(file);
  const code = starter(exported, place, typed);
  try {
    new Bun.Transpiler({ loader: "ts" }).scan(code);
  } catch {
    throw failure("BAD_USAGE", `"${exported}" cannot be the name of a function`, { hint: "Choose another with --fn." });
  }
  const imported = old.match(IMPORTS)?.join() ?? "";
  const wanted = [...(code.includes("new Dataset") ? ["Dataset"] : []), ...(typed ? ["type Transformer"] : [])];
  const missing = wanted.filter((item) => !new RegExp(`\\b${item.replace("type ", "")}\\b`).test(imported));
  const head = missing.length > 0 ? `import { ${missing.join(", ")} } from "edata";\n` : "";
  const added = (text: string): string => (old.includes("\r\n") ? text.replaceAll("\n", "\r\n") : text);
  const body = old.trim() === "" ? "" : old.trimEnd() + added("\n");
  return { path: file, content: added(head) + body + added(`${head || body ? "\n" : ""}${code}`), durable: true };
}
