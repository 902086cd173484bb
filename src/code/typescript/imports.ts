import { createRequire, isBuiltin } from "node:module";
import { dirname, isAbsolute, join } from "node:path";
import { isInside, statIfExists } from "../../base/disk/files.ts";
import { unlessItThrows } from "../../base/errors.ts";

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
  if (kind.startsWith("require")) return unlessItThrows(() => createRequire(importer).resolve(specifier));
  return unlessItThrows(() => Bun.resolveSync(specifier, dirname(importer)));
}

/** Like the caches that they stand for, these last as long as the process. */
const filesSeen = new Set<string>();
const realPathsSeen = new Map<string, string>();

/** The absolute paths that decide what some imports stand for. */
interface Layout {
  present: string[];
  absent: string[];
  realPaths: [path: string, real: string][];
}

/**
 * Bun remembers folders, links, tsconfig.json and package.json for as long as a process lives. This says whether
 * anything in a layout has changed since this one started, as under `--watch`, so that Bun may be wrong about it.
 */
export function mayBeOutdatedInBun({ present, absent, realPaths }: Layout): boolean {
  const isNew = (path: string): boolean => (statIfExists(path)?.ctimeMs ?? Infinity) >= performance.timeOrigin;
  const wasRedirected = ([path, real]: [string, string]): boolean => (realPathsSeen.get(path) ?? real) !== real;
  const hasChanged = present.some(isNew) || absent.some((path) => filesSeen.has(path)) || realPaths.some(wasRedirected);
  for (const path of present) filesSeen.add(path);
  for (const [path, real] of realPaths) realPathsSeen.getOrInsert(path, real);
  return hasChanged;
}

const OUR_SOURCE = join(import.meta.dir, "..", "..");

/** The start of an absolute path, on POSIX or on Windows. */
const ABSOLUTE_PATH = /^(\/|\w:)/;
/** Where Bun puts the files that are embedded in the binary, on POSIX or on Windows. */
const EMBEDDED_PATH = /\$bunfs|~BUN/;

/** Whether a file in a stack trace is neither edata's nor Bun's. */
export function isUserFile(file: string): boolean {
  if (!ABSOLUTE_PATH.test(file) || EMBEDDED_PATH.test(file)) return false;
  if (Bun.isStandaloneExecutable) return true;
  // When edata runs from a checkout, its own files are on disk too, beside the example's code in src/user.
  return !isInside(OUR_SOURCE, file) || isInside(join(OUR_SOURCE, "user"), file);
}
