import { tell } from "./active.ts";

let isHooked = false;

/** Has Bun's loader tell the listener of each `import` and `require`, for as long as the process lives. */
export function hookImports(): void {
  if (isHooked) return;
  isHooked = true;
  Bun.plugin({
    name: "watch imports",
    setup(build) {
      build.onResolve({ filter: /./ }, ({ path: specifier, importer, kind }) => {
        tell((listener) => listener.imported({ specifier, importer, kind }));
        return undefined;
      });
    },
  });
}
