import type { Library } from "../steps/loader/modules.ts";
import { openCommandLine } from "./command-line.ts";
import { answerIdleBuild } from "./idle-build.ts";

export async function runCli(args: string[], library: Library): Promise<void> {
  const line = openCommandLine(args);
  const [command, ...rest] = line.words;
  if (command === "build" && !line.help && !line.fault && answerIdleBuild(rest)) process.exit(0);
  const { runCommandLine } = await import("./dispatch.ts");
  await runCommandLine(line, library);
}
