import { dirname } from "node:path";
import type { AnyNode } from "acorn";
import { portablePath } from "../../../../base/disk/files.ts";
import type { ValueAlgorithm } from "../../../../base/hash.ts";
import { sortKeys } from "../../../../base/json.ts";
import { packageVersion, type Witnesses } from "../packages.ts";
import type { Fingerprint, PackageUse, Program } from "../program.ts";
import type { CodeEntry } from "../reference.ts";
import { isPath, isRuntimeModule, packageName } from "../specifiers.ts";
import { type Analysis, analyse, nodesIn } from "./analysis.ts";
import { bundle, CODE_LOADERS } from "./bundle/bundle.ts";
import type { Resolution } from "./bundle/resolution.ts";
import { withoutTypeExports } from "./bundle/type-exports.ts";
import { isContainedModule, mayLeak, takesLeakyMember } from "./containment.ts";
import { hashCode } from "./hash-code.ts";
import { loadingOf, variablesOf } from "./loading.ts";
import { type ModuleLoad, moduleLoad } from "./syntax/loads.ts";

export interface Compiled {
  fingerprint: Fingerprint;
  program: Program;
}

type Load = ModuleLoad & { file: string; node: AnyNode };

const IMPORTS_MACRO = /\{\s*["']?type["']?\s*:\s*["']macro["']|\bfrom\s*["']macro:/;

/** Makes the fingerprint and the program from one reading of the files, so that what was hashed is what runs. */
export async function compile(
  root: string,
  entry: CodeEntry,
  algorithm: ValueAlgorithm,
  resolution: Resolution,
): Promise<Compiled> {
  const analysis = analyse(await bundle(entry, resolution), entry);
  const portable = (path: string): string => portablePath(root, path);
  const loads = loadsIn(analysis);
  const { versions, uses } = packagesOf(analysis, loads, { root, witnesses: resolution.witnesses });
  const usesMacros = analysis.bundle.sources
    .values()
    .some(({ text, loader }) => CODE_LOADERS.has(loader) && IMPORTS_MACRO.test(text));
  const blindSpots = loads
    .filter(({ specifier }) => specifier === undefined)
    .map(({ what, node, file }) => {
      const location = analysis.locate(node) ?? { file };
      return { what, location: { ...location, file: portable(location.file) } };
    });
  return {
    fingerprint: { code: hashCode(analysis, root, algorithm), packages: versions, blindSpots, usesMacros },
    program: {
      entry: { ...entry, file: portable(entry.file) },
      ...filesOf(analysis, resolution, portable),
      hasBlindSpots: blindSpots.length > 0,
      packages: uses,
      variables: variablesOf(analysis),
      loading: loadingOf(analysis),
      contained: !usesMacros && isContained(analysis, loads),
    },
  };
}

function loadsIn({ live, bindings }: Analysis): Load[] {
  return live.flatMap((statement) =>
    nodesIn([statement]).flatMap((node) => {
      const load = moduleLoad(node, bindings.parentOf(node));
      return load ? [{ ...load, node, file: statement.file }] : [];
    }),
  );
}

function isPackage(specifier: string | undefined): specifier is string {
  return specifier !== undefined && !isRuntimeModule(specifier) && !isPath(specifier);
}

/** The versions of the packages that the function can reach, and every package that its files import. */
function packagesOf(
  { bundle: { imports } }: Analysis,
  loads: readonly Load[],
  { root, witnesses }: { root: string; witnesses: Witnesses },
): { versions: Fingerprint["packages"]; uses: PackageUse[] } {
  const versions = new Map<string, string | null>();
  const uses = new Map<string, PackageUse>();
  const useOf = (specifier: string, file: string): PackageUse => {
    const name = packageName(specifier);
    const from = portablePath(root, dirname(file));
    return uses.getOrInsert(`${name} ${from}`, { name, from, key: undefined, isRequired: false });
  };
  for (const { specifier, file } of loads) {
    if (!isPackage(specifier)) continue;
    const use = useOf(specifier, file);
    if (use.key !== undefined) continue;
    const version = packageVersion(use.name, dirname(file), witnesses);
    const isSecondCopy = versions.has(use.name) && versions.get(use.name) !== version;
    use.key = isSecondCopy ? `${use.name} in ${use.from || "."}` : use.name;
    versions.set(use.key, version);
  }
  for (const { specifier, importer, target, kind } of imports) {
    if (!target && isPackage(specifier) && kind === "import-statement") useOf(specifier, importer).isRequired = true;
  }
  return { versions: sortKeys(Object.fromEntries(versions)), uses: [...uses.values()] };
}

function filesOf(
  { bundle }: Analysis,
  { settings, realPaths }: Resolution,
  portable: (path: string) => string,
): Pick<Program, "modules" | "settings" | "realPaths" | "imports"> {
  const byPath = <From, To>(map: ReadonlyMap<string, From>, convert: (value: From) => To): Record<string, To> =>
    Object.fromEntries([...map].map(([path, value]) => [portable(path), convert(value)]));
  return {
    modules: byPath(withoutTypeExports(bundle), (text) => text),
    settings: byPath(settings, (bytes) => (bytes ? new TextDecoder().decode(bytes) : null)),
    realPaths: byPath(realPaths, portable),
    imports: byPath(
      Map.groupBy(bundle.imports, ({ importer }) => importer),
      (ofFile) =>
        Object.fromEntries(ofFile.map(({ specifier, target }) => [specifier, target ? portable(target) : null])),
    ),
  };
}

/** A package loads, and can leave a trace, even where only other functions use it. */
function isContained({ live, dropped, bindings, bundle: { imports } }: Analysis, loads: readonly Load[]): boolean {
  const isPlainImport = ({ node, specifier = "" }: Load): boolean =>
    node.type === "ImportDeclaration" && isContainedModule(specifier);
  const loadsPackage = imports.some(
    ({ specifier, target, kind }) =>
      !target && kind === "import-statement" && isPackage(specifier) && !isContainedModule(specifier),
  );
  return (
    !loadsPackage &&
    loads.every(isPlainImport) &&
    !nodesIn(live).some((node) => mayLeak(node, bindings)) &&
    !nodesIn([...live, ...dropped]).some((node) => takesLeakyMember(node, bindings))
  );
}
