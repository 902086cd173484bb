import { createRequire, isBuiltin } from "node:module";
import { dirname, isAbsolute } from "node:path";

const IN_NODE_MODULES = /(^|[\\/])node_modules([\\/]|$)/;

/** Whether an import is answered by edata or Bun, with no file or package behind it. */
export function isRuntimeModule(specifier: string): boolean {
  return specifier === "edata" || specifier === "bun" || specifier.startsWith("bun:") || isBuiltin(specifier);
}

/** `@scope/name/sub` is in the package `@scope/name`. */
export function packageName(specifier: string): string {
  return specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
}

/** Whether a path lies in an installed package. */
export function isInPackage(path: string): boolean {
  return IN_NODE_MODULES.test(path);
}

export function isPath(specifier: string): boolean {
  return specifier.startsWith(".") || isAbsolute(specifier);
}

export interface ImportRequest {
  specifier: string;
  /** An absolute path. */
  importer: string;
  /** As Bun names it: "import-statement", "dynamic-import", "require-call", and so on. */
  kind: string;
}

/** The file that Bun's loader takes for an import, if there is one. */
export function resolveAsLoader({ specifier, importer, kind }: ImportRequest): string | undefined {
  try {
    const isRequire = kind.startsWith("require");
    return isRequire ? createRequire(importer).resolve(specifier) : Bun.resolveSync(specifier, dirname(importer));
  } catch {
    return undefined;
  }
}
