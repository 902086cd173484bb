import { dirname, resolve } from "node:path";
import { failure, type Location } from "../../../../../base/errors.ts";
import { didYouMean } from "../../../../../base/suggest.ts";
import { witness } from "../../packages.ts";
import type { CodeEntry } from "../../reference.ts";

export function notExported({ file, exported = "" }: CodeEntry): Error {
  return failure("NOT_FOUND", `its file does not export "${exported}"`, {
    hint:
      didYouMean(exported, exportsOf(file)) ??
      `Add "export function ${exported}(inputs, kwargs, context) { … }" to it.`,
  });
}

export function bundleError(
  log: BuildMessage | ResolveMessage | undefined,
  { entry, start }: { entry: CodeEntry; start: string },
): Error {
  const { file, line, column, length, lineText } = log?.position ?? {};
  if (file?.endsWith(start.slice(dirname(start).length + 1)) && entry.exported) return notExported(entry);
  const location: Location = file
    ? { file: resolve(file), line, column, length, text: lineText }
    : { file: entry.file };
  const message = log?.message.replace(/\. Maybe you need.*/, "") ?? "it does not compile";
  return failure("BAD_CODE", `Cannot load the code: ${message}`, {
    location,
    hint: "Correct the code, and run the command again.",
  });
}

export function exportsOf(file: string): string[] {
  try {
    return new Bun.Transpiler({ loader: file.endsWith("x") ? "tsx" : "ts" }).scan(witness(new Map(), file) ?? "")
      .exports;
  } catch {
    return [];
  }
}
