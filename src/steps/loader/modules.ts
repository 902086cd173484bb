import { findPackage, isOtherArquero } from "../../code/typescript/packages.ts";
import { mendArquero } from "./mend-arquero.ts";

/** Loads what `import … from "edata"` gives. It lives above this layer, so it is handed in. */
export type Library = () => Promise<object>;

type Provided = Bun.OnLoadResultObject;

/** For each module that we provide, what loads it, and then the module itself. */
const loaders = new Map<string, () => Promise<object>>();
const loaded = new Map<string, Provided>();

/** Lets files that Bun itself loads import "edata" and "arquero" with nothing installed. */
export function provideModules(library: Library, from: string = process.cwd()): void {
  loaders.set("edata", library);
  if (!isOtherArquero(findPackage("arquero", from))) loaders.set("arquero", () => import("./arquero.ts"));
  Bun.plugin(mendArquero);
  Bun.plugin({
    name: "edata",
    setup(build) {
      for (const name of loaders.keys()) build.module(name, () => loaded.get(name) ?? load(name));
    },
  });
}

/** `require` cannot wait, so a module that it may ask for has to be loaded before. */
export async function preloadModule(name: "edata" | "arquero"): Promise<void> {
  if (loaders.has(name) && !loaded.has(name)) await load(name);
}

async function load(name: string): Promise<Provided> {
  const exports = { ...(await loaders.get(name)?.()) };
  return loaded.getOrInsert(name, { exports, loader: "object" });
}
