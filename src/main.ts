#!/usr/bin/env bun
import { COMPILER_ARGUMENT, RUNNER_ARGUMENT, useNormalJit } from "./base/own-process.ts";

const library = (): Promise<object> => import("./index.ts");
const args = process.argv.slice(2);
const isStepRunner = args[0] === RUNNER_ARGUMENT;
const isCompiler = args[0] === COMPILER_ARGUMENT;

// The command line is not parsed yet, so "run" anywhere in it is taken for "edata run".
const mayRunUserCode = isStepRunner || args.includes("run");
if (mayRunUserCode) useNormalJit();

// One binary plays three roles, and loads only the code of the role that it was started for.
if (isStepRunner) {
  const { serve } = await import("./steps/runner/serve.ts");
  serve(library);
} else if (isCompiler) {
  const { serveCompiler } = await import("./code/typescript/compile-afresh.ts");
  await serveCompiler();
} else {
  const { runCli } = await import("./cli/cli.ts");
  await runCli(args, library);
}
