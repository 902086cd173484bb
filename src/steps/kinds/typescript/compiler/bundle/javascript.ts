import { CODE_LOADERS, type Source } from "./bundle.ts";

/** One file without its comments, formatting and types; `undefined` if it is no code, or cannot be read by itself. */
export function javaScriptOf({ text, loader }: Source): string | undefined {
  if (!CODE_LOADERS.has(loader)) return undefined;
  const transpiler = new Bun.Transpiler({
    loader: loader as Bun.JavaScriptLoader,
    target: "bun",
    minifyWhitespace: true,
    define: { "process.env.NODE_ENV": "process.env.NODE_ENV" },
    // This keeps decorators of either kind readable. Which kind they are shows in the bundle.
    tsconfig: JSON.stringify({ compilerOptions: { experimentalDecorators: loader?.startsWith("ts") } }),
  });
  try {
    return transpiler.transformSync(text);
  } catch {
    return undefined;
  }
}
