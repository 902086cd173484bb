import { readFileSync } from "node:fs";
import type { BunPlugin } from "bun";
import { unwatched } from "../../observe/typescript-hooks.ts";

const CODE_GENERATOR = /[\\/]node_modules[\\/]arquero[\\/]src[\\/]expression[\\/]codegen\.js$/;

const MENDS = [
  // It wrote `void 0` as `void0`.
  ["node.operator + visit(node.argument, opt)", "node.operator + ' ' + visit(node.argument, opt)"],
  // It left out the semicolon of `if (a) return 1; else return 2`.
  [
    "+ visit(node.consequent, opt)\n      + (node.alternate",
    "+ '{' + visit(node.consequent, opt) + '}'\n      + (node.alternate",
  ],
] as const;

/**
 * Arquero compiles an expression from its function's text, and cannot write out two forms that Bun's loader gives to
 * `undefined` and to `if (a) { … } else { … }`. This mends it as it is loaded, or as it is built into the binary.
 */
export const mendArquero: BunPlugin = {
  name: "mend Arquero",
  setup(build) {
    build.onLoad({ filter: CODE_GENERATOR }, ({ path }) => {
      let contents = unwatched(() => readFileSync(path, "utf8"));
      for (const [faulty, mended] of MENDS) contents = contents.replace(faulty, () => mended);
      return { contents, loader: "js" };
    });
  },
};
