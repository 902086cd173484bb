import { isBuiltin } from "node:module";

/** Whether an import is answered by edata or Bun, with no file or package behind it. */
export function isRuntimeModule(specifier: string): boolean {
  return specifier === "edata" || specifier === "bun" || specifier.startsWith("bun:") || isBuiltin(specifier);
}

/** `@scope/name/sub` is in the package `@scope/name`. */
export function packageName(specifier: string): string {
  return specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
}
