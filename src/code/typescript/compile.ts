// The fingerprint of a TypeScript function. We hash only the code that it can reach: the syntax tree of its bundle, file by
// file, without what the function cannot notice. When unsure, we hash whole files (whole-files.ts).
//
// A bundle does not behave quite as its files do, so it is never run. The job carries the texts that were hashed, and
// Bun's own loader runs those, from a snapshot wherever the disk has others (steps/loader/).

import { dirname } from "node:path";
import type { AnyNode } from "acorn";
import { portablePath } from "../../base/disk/files.ts";
import { type Hash, hashOnce, type ValueAlgorithm } from "../../base/hash.ts";
import { sortKeys } from "../../base/json.ts";
import { type Analysis, analyse, nodesIn } from "./analysis.ts";
import { type Bundle, bundle, CODE_LOADERS, type Source } from "./bundle.ts";
import { isContainedModule, mayLeak, takesLeakyMember } from "./containment.ts";
import { isPath, isRuntimeModule, packageName } from "./imports.ts";
import { loadingOf, variablesOf } from "./loading.ts";
import { packageVersion, type Witnesses } from "./packages.ts";
import type { CodeEntry, Fingerprint, PackageUse, Program } from "./program.ts";
import type { Resolution } from "./resolution.ts";
import { javaScriptOf, withoutTypeExports } from "./source-text.ts";
import { type Bindings, type ModuleLoad, moduleLoad } from "./syntax.ts";
import { isInDoubt } from "./whole-files.ts";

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
    fingerprint: {
      code: hashCode(analysis, root, algorithm),
      packages: versions,
      blindSpots,
      strings: stringsIn(analysis),
      usesMacros,
    },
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

function stringsIn({ live }: Analysis): string[] {
  const strings = nodesIn(live.filter(({ node }) => node.type !== "ImportDeclaration")).flatMap((node) => {
    if (node.type === "TemplateLiteral") return node.quasis.map(({ value }) => value.cooked).join("{}");
    return node.type === "Literal" && typeof node.value === "string" ? node.value : [];
  });
  return [...new Set(strings)];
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

/** Where a node stands, and how it was spelled, are formatting. */
const FORMATTING = new Set(["start", "end", "range", "shorthand"]);
const USE_STRICT = /["']use strict["']/g;

/** For each file, the hash of what counts in it. Pins hold these, so a change here reruns people's steps. */
function hashCode(analysis: Analysis, root: string, algorithm: ValueAlgorithm): Record<string, Hash> {
  const { entry, bundle, bindings, live, hasEffects } = analysis;
  const portable = (file: string): string => portablePath(root, file);
  const texts = new Map<string, string[]>([[entry.file, []]]);
  const add = (file: string, text: string): void => {
    texts.getOrInsert(file, []).push(text);
  };

  for (const { node, file } of live) {
    const importsNames = node.type === "ImportDeclaration" && node.specifiers.length > 0;
    if (!importsNames) add(file, syntaxText(node, bindings));
  }
  for (const { file, declaredIn } of usesOfSharedNames(analysis)) add(file, portable(declaredIn));
  // The order in which modules run is only seen where one of them does something as it loads.
  if (hasEffects) for (const file of [...texts.keys()]) add(entry.file, portable(file));
  for (const file of readInAnotherWay(bundle)) add(file, bundle.sources.get(file)?.text ?? "");
  if (isInDoubt(analysis)) {
    for (const [file, source] of bundle.sources) add(file, wholeText(source));
    for (const { importer, target } of bundle.imports) if (target) add(importer, portable(target));
  }

  const hashes = [...texts].map(([file, list]) => [portable(file), hashOnce(algorithm, list.join("\n"))] as const);
  return sortKeys(Object.fromEntries(hashes));
}

/** An imported name is hashed as what it stands for, because the bundler numbers equal ones, even if they go unused. */
function syntaxText(statement: AnyNode, bindings: Bindings): string {
  return JSON.stringify(statement, function (this: { type?: string }, key: string, value: unknown) {
    if (this.type !== undefined && (FORMATTING.has(key) || (key === "raw" && this.type === "Literal")))
      return undefined;
    const imported = bindings.of(value as AnyNode)?.imported;
    if (imported) return `${imported.from} ${imported.name}`;
    // JSON has no bigint, and would make null of a literal that overflows to Infinity.
    return typeof value === "bigint" || value === Infinity ? [String(value)] : value;
  });
}

/** The bundle reads a file in one way only. These are also imported in another, such as JSON as text. */
function readInAnotherWay({ imports, sources }: Bundle): string[] {
  const byTarget = Map.groupBy(imports, ({ target }) => target);
  return [...sources].flatMap(([file, { loader }]) => {
    const asText = byTarget.get(file)?.map(({ type }) => type === "text") ?? [];
    if (!loader || !asText.includes(true)) return [];
    return loader !== "text" || (asText.includes(false) && !file.endsWith(".txt")) ? [file] : [];
  });
}

/** All of a file but its comments, formatting and types. */
function wholeText(source: Source): string {
  const code = javaScriptOf(source);
  if (code === undefined) return source.text.replaceAll("\r\n", "\n");
  return `${source.text.match(USE_STRICT)?.length ?? 0} ${code}`;
}

/** Where several files declare one name, the text of a statement does not say which is meant. This does, for each use. */
function usesOfSharedNames({ live, bindings }: Analysis): { file: string; declaredIn: string }[] {
  const fileOfStatement = new Map(live.map(({ node, file }) => [node, file]));
  const uses = live.flatMap((statement) =>
    nodesIn([statement]).flatMap((node) => {
      const binding = bindings.of(node);
      const [declared] = binding?.level === "module" && !binding.imported ? binding.declarations : [];
      const declaredIn = declared && fileOfStatement.get(bindings.statementOf(declared));
      return binding && declaredIn ? [{ file: statement.file, name: binding.name, declaredIn }] : [];
    }),
  );
  const byName = [...Map.groupBy(uses, ({ name }) => name).values()];
  return byName.filter((ofName) => new Set(ofName.map(({ declaredIn }) => declaredIn)).size > 1).flat();
}
