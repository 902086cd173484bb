import { realpathSync } from "node:fs";
import { dirname } from "node:path";
import { Command, Option } from "clipanion";
import { readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { describeThrown, EasydataError, failure, type Location, NotFoundError } from "../../base/errors.ts";
import { isScriptPath } from "../../observe/command-words.ts";
import { heedCompilerOptions } from "../../steps/loader/compiler-options.ts";
import { userFrames } from "../../steps/loader/errors.ts";
import { provideModules } from "../../steps/loader/modules.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { usageError } from "../options/flags.ts";
import { present, shownPath } from "../report/messages.ts";

const MOST_CALLERS = 8;

export default class RunCommand extends EdataCommand {
  static override paths = [["run"]];
  static override usage = Command.Usage({
    details: `The script can import "edata" and "arquero" with nothing installed, and the packages in node_modules.
      Everything after its name is passed to it, in process.argv.`,
    examples: [["Run an analysis that calls Dataset.load", "$0 run analysis.ts --year 2008"]],
  });

  script = Option.String({ name: "SCRIPT" });
  args = Option.Proxy({ name: "ARGS" });

  async run(): Promise<Outcome> {
    if (!statIfExists(this.script)?.isFile()) {
      throw new NotFoundError(`There is no script "${this.script}"`, {
        hint: 'Name a .ts or .js file. To run the steps, use "edata build".',
      });
    }
    if (isScriptPath(this.script) && !/\.[cm]?[jt]s$/i.test(this.script)) {
      throw usageError(
        `"edata run" is for TypeScript and JavaScript, and "${this.script}" is neither`,
        'To run another program and make a step of it, use "edata record -- COMMAND".',
      );
    }
    const path = realpathSync(this.script);
    const fail = (thrown: unknown): never => process.exit(present({ errors: [scriptError(thrown, path)] }, false));
    // A script that listens for these itself decides what they mean.
    for (const event of ["uncaughtException", "unhandledRejection"]) {
      process.on(event, (thrown) => {
        if (process.listenerCount(event) <= 1) fail(thrown);
      });
    }
    // Warnings are printed our way, because Bun's own wording recommends a flag that edata does not have.
    process
      .removeAllListeners("warning")
      .on("warning", ({ message }) => this.invocation.reporter.emit({ type: "warning", message }));
    provideModules(this.invocation.library, dirname(path));
    heedCompilerOptions([path]);
    process.argv = [process.execPath, path, ...this.args];
    Object.assign(Bun, { main: path });
    await import(path).catch(fail);
    return "linger";
  }
}

/** Turns whatever a script threw into an error that names the user's files and lines, and none of ours. */
function scriptError(thrown: unknown, script: string): EasydataError {
  const first = thrown instanceof AggregateError ? (thrown.errors[0] ?? thrown) : thrown;
  if (first instanceof BuildMessage || first instanceof ResolveMessage) {
    const { file = script, line, column, lineText: text } = first.position ?? {};
    return failure("BAD_CODE", `Cannot load the script: ${first.message}`, {
      location: { file, line, column, text },
      hint: "Correct it, and run the command again.",
    });
  }
  const frames = userFrames(thrown);
  const [top, ...callers] = frames;
  const location: Location = top
    ? { ...top, text: readTextIfExists(top.file)?.split(/\r?\n/)[top.line - 1] }
    : { file: script };
  if (thrown instanceof EasydataError) return Object.assign(thrown, { location: thrown.location ?? location });
  const trail = callers
    .slice(0, MOST_CALLERS)
    .map(({ file, line, column }) => `\n  called from ${shownPath(file)}:${line}:${column}`);
  return failure("STEP_FAILED", describeThrown(thrown) + trail.join(""), { location });
}
