import { dirname, join } from "node:path";
import type { BunPlugin } from "bun";

const STREAMS = /\b(stdin|stdout|stderr): process\.\1,/g;

/**
 * As it loads, clipanion opens the three standard streams and asks the terminal for its colours, which takes as long as
 * starting Bun does. edata only has it parse arguments, so the binary gets it without those.
 */
export const leanClipanion: BunPlugin = {
  name: "lean-clipanion",
  setup(build) {
    const advanced = dirname(Bun.resolveSync("clipanion", import.meta.dir));
    build.onResolve({ filter: /^clipanion$/ }, () => ({ path: join(advanced, "index.mjs") }));
    build.onResolve({ filter: /^\.\.\/platform$/ }, ({ importer }) =>
      importer.startsWith(advanced) ? { path: join(advanced, "..", "platform", "browser.mjs") } : undefined,
    );
    build.onLoad({ filter: /clipanion[\\/]lib[\\/]advanced[\\/]Cli\.mjs$/ }, async ({ path }) => {
      const code = await Bun.file(path).text();
      if (code.match(STREAMS)?.length !== 3) throw new Error(`${path} has changed: see whether this plugin is needed`);
      return { contents: code.replace(STREAMS, ""), loader: "js" };
    });
  },
};
