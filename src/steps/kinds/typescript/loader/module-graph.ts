import { withCompilerOptions } from "./compiler-options.ts";

/** A graph takes the first module that it loads for a script, and the user's is none. So this one comes first. */
const FIRST_MODULE = "edata:first";

let isProvided = false;

/** New instances of all modules, packages included. Bun shares their compiled code, so this takes under a millisecond. */
export async function openModuleGraph(
  globals: Record<string, unknown>,
): Promise<{ graph: Bun.ModuleGraph; hasLoaded(path: string): boolean }> {
  if (!isProvided) provideFirstModule();
  const graph = new Bun.ModuleGraph({ globals });
  const { cache } = (await graph.import(FIRST_MODULE)) as { cache: NodeJS.Require["cache"] };
  return { graph, hasLoaded: (path) => path in cache };
}

function provideFirstModule(): void {
  isProvided = true;
  const contents = "export const { cache } = import.meta.require;";
  Bun.plugin({
    name: FIRST_MODULE,
    setup(build) {
      build.module(FIRST_MODULE, () => ({ contents, loader: "js" }));
    },
  });
}

/** For each file that is no module by itself, such as a notebook, the TypeScript that stands in for it. */
const sources = new Map<string, string>();

export function provideSource(path: string, code: string): void {
  const isKnown = sources.has(path);
  sources.set(path, code);
  if (isKnown) return;
  Bun.plugin({
    name: path,
    setup(build) {
      const filter = new RegExp(`^${RegExp.escape(path)}$`);
      build.onLoad({ filter }, () => {
        const contents = sources.get(path) ?? "";
        return withCompilerOptions(path, contents) ?? { contents, loader: "ts" };
      });
    },
  });
}
