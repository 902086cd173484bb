import { realpathSync } from "node:fs";
import { dirname } from "node:path";
import { Command, Option } from "clipanion";
import { statIfExists } from "../../../base/disk/files.ts";
import { NotFoundError } from "../../../base/errors.ts";
import { heedCompilerOptions } from "../../../steps/loader/compiler-options.ts";
import { provideModules } from "../../../steps/loader/modules.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { present } from "../../report/result.ts";
import { scriptError } from "../../report/script-error.ts";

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
