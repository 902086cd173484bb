#!/usr/bin/env bun
import { COMPILER_ARGUMENT, RUNNER_ARGUMENT, useNormalJit, WATCHER_ARGUMENT } from "./base/own-process.ts";
import type { Way } from "./observe/system/protocol.ts";

const library = (): Promise<object> => import("./index.ts");
const args = process.argv.slice(2);
const isStepRunner = args[0] === RUNNER_ARGUMENT;
const isWatcher = args[0] === WATCHER_ARGUMENT;
const isCompiler = args[0] === COMPILER_ARGUMENT;

// The command line is not parsed yet, so "run" anywhere in it is taken for "edata run".
const mayRunUserCode = isStepRunner || args.includes("run");
if (mayRunUserCode || isWatcher) useNormalJit();

// One binary plays four roles, and loads only the code of the role that it was started for.
if (isStepRunner) {
  const { serve } = await import("./steps/runner/serve.ts");
  await serve(library, args[1] as Way | undefined);
} else if (isWatcher) {
  const { watch } = await import("./observe/system/watcher.ts");
  watch(args[1] as Way, args[2] === "foreground" ? "foreground" : "background");
} else if (isCompiler) {
  const { serveCompiler } = await import("./code/typescript/compile-afresh.ts");
  await serveCompiler();
} else {
  const { runCli } = await import("./cli/cli.ts");
  await runCli(args, library);
}
