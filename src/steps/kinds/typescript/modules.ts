import { findPackage, isOtherArquero } from "./packages.ts";

/** Loads what `import … from "edata"` gives. It lives above this layer, so it is handed in. */
export type Library = () => Promise<object>;

/** Lets files that Bun itself loads import "edata" and "arquero" with nothing installed. */
export function provideModules(library: Library, from: string = process.cwd()): void {
  Bun.plugin({
    name: "edata",
    setup(build) {
      build.module("edata", async () => ({ exports: { ...(await library()) }, loader: "object" }));
      if (isOtherArquero(findPackage("arquero", from))) return;
      build.module("arquero", async () => ({ exports: { ...(await import("./arquero.ts")) }, loader: "object" }));
    },
  });
}
