#!/usr/bin/env bun
import { COMPILER_ARGUMENT, RUNNER_ARGUMENT } from "./base/own-process.ts";

const library = (): Promise<object> => import("./index.ts");
const args = process.argv.slice(2);

if (args[0] === RUNNER_ARGUMENT || args.includes("run")) Bun.unsafe.setJITPolicy(1);
if (args[0] === RUNNER_ARGUMENT) (await import("./steps/runner/serve.ts")).serve(library);
else if (args[0] === COMPILER_ARGUMENT)
  await (await import("./steps/kinds/typescript/compiler/compile-afresh.ts")).serveCompiler();
else await (await import("./cli/cli.ts")).runCli(args, library);
