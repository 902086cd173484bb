import { withCompilerOptions } from "./compiler-options.ts";

/** A graph takes the first module that it loads for a script, and the user's is none. So this one comes first. */
const FIRST_MODULE = "edata:first";

type Globals = Record<string, unknown>;

interface OpenGraph {
  graph: Bun.ModuleGraph;
  hasLoaded(path: string): boolean;
}

let isProvided = false;
/** The globals of the latest graph, and an unused graph that has the same. */
let latest: { globals: Globals; spare?: Promise<OpenGraph> } | undefined;

/** New instances of all modules, packages included. Bun shares their compiled code, so this takes under a millisecond. */
export function openModuleGraph(globals: Globals): Promise<OpenGraph> {
  const spare = latest?.globals === globals ? latest.spare : undefined;
  latest = { globals };
  return spare ?? newGraph(globals);
}

/** For a process that waits for its next step, and has run one that needed a graph. */
export function prepareModuleGraph(): void {
  if (latest) latest.spare ??= newGraph(latest.globals);
}

async function newGraph(globals: Globals): Promise<OpenGraph> {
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
