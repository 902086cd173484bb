import { Command } from "clipanion";
import { openProject } from "../catalog/project.ts";
import { Workspace, type WorkspaceOptions } from "../engine/workspace.ts";
import type { Library } from "../steps/loader/modules.ts";
import type { Commands } from "./options/definition.ts";
import type { Reporter } from "./report/reporter.ts";
import type { Result } from "./report/result.ts";

/** What a command is run with. */
export interface Invocation {
  /** The words after the command's name. */
  args: readonly string[];
  /** Where progress goes, and the signal that Ctrl-C aborts. */
  reporter: Reporter;
  library: Library;
  commands: Commands;
}

/** "stopped" ends a command that runs until Ctrl-C. "linger" leaves the process to end when its event loop does. */
export type Outcome = Result | "stopped" | "linger";

/** A command declares its options and does its work. `cli.ts` parses the arguments, prints the result and exits. */
export abstract class EdataCommand extends Command {
  declare invocation: Invocation;

  abstract run(): Promise<Outcome>;

  /** clipanion's own runner is never used: it prints errors on stdout, with the wrong exit code. */
  execute(): never {
    throw new TypeError("Call run()");
  }

  /** Opens the project around the working directory. The live display is gone by the time this returns. */
  protected async withWorkspace<T>(
    work: (workspace: Workspace) => Promise<T> | T,
    options: WorkspaceOptions = {},
  ): Promise<T> {
    const { reporter } = this.invocation;
    try {
      await using workspace = new Workspace(openProject(), reporter, options);
      return await work(workspace);
    } finally {
      reporter.close();
    }
  }
}
