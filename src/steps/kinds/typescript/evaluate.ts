import { createRequire } from "node:module";
import { basename, dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { runInThisContext } from "node:vm";
import { hashOnce, hexOf } from "../../../base/hash.ts";
import type { Library } from "./modules.ts";
import type { Program } from "./program.ts";
import { isRuntimeModule } from "./specifiers.ts";

type Importer = (specifier: string, options?: ImportCallOptions) => Promise<unknown>;
type Factory = (metas: object[], importers: Importer[]) => Promise<unknown>;

const factories = new Map<string, Factory>();

/** The file name under which a program appears in stack traces. */
export function scriptName(program: Program): string {
  return `edata-step-${hexOf(hashOnce("xxh64", program.script))}.js`;
}

/** Runs a program's modules afresh, and returns its export. */
export async function evaluate(program: Program, root: string, library: Library): Promise<unknown> {
  const filename = scriptName(program);
  const factory: Factory = factories.get(filename) ?? runInThisContext(program.script, { filename });
  factories.set(filename, factory);
  const edata = await library();
  const paths = program.files.map((file) => resolve(root, file));
  const importer = (path: string): Importer => {
    return async (specifier, options) => {
      if (specifier === "edata") return edata;
      const asItIs = isRuntimeModule(specifier) || specifier === "arquero";
      return import(asItIs ? specifier : Bun.resolveSync(String(specifier), dirname(path)), options);
    };
  };
  return factory(
    paths.map((path) => metaOf(path, edata)),
    paths.map(importer),
  );
}

/** What `import.meta` would be in the user's file. */
function metaOf(path: string, edata: object): object {
  const dir = dirname(path);
  return {
    path,
    filename: path,
    file: basename(path),
    dir,
    dirname: dir,
    main: false,
    env: process.env,
    get url() {
      return pathToFileURL(path).href;
    },
    resolve: (specifier: string) =>
      new URL(
        specifier.startsWith(".") ? specifier : pathToFileURL(Bun.resolveSync(specifier, dir)),
        pathToFileURL(path),
      ).href,
    require: Object.assign(
      (specifier: string): unknown => (specifier === "edata" ? edata : createRequire(path)(specifier)),
      {
        resolve: (specifier: string): string => createRequire(path).resolve(specifier),
      },
    ),
  };
}
