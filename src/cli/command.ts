import { Command } from "clipanion";
import { statIfExists, upwardsFrom } from "../base/disk/files.ts";
import { unlessCode } from "../base/errors.ts";
import { openProject } from "../catalog/project.ts";
import { findRoot } from "../catalog/root.ts";
import { Workspace, type WorkspaceOptions } from "../engine/workspace.ts";
import type { Library } from "../steps/loader/modules.ts";
import type { Commands } from "./options/definition.ts";
import type { Result } from "./report/messages.ts";
import type { Reporter } from "./report/reporter.ts";

/** What a command is run with. */
interface Invocation {
  /** The words after the command's name. */
  args: readonly string[];
  /** Where progress goes, and the signal that Ctrl-C aborts. */
  reporter: Reporter;
  library: Library;
  commands: Commands;
}

/** "stopped" ends a command that runs until Ctrl-C. "linger" leaves the process to end when its event loop does. */
export type Outcome = Result | "stopped" | "linger";

/** A command declares its options and does its work. `dispatch.ts` parses the arguments, prints the result and exits. */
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

/** The path itself if it exists, or else the closest folder above it that does. */
export function nearestExisting(path: string): string {
  return upwardsFrom(path).find((each) => statIfExists(each)) ?? path;
}

/** The root of the project around a folder, for the commands that also work outside one. */
export function nearestRoot(from?: string): string | undefined {
  return unlessCode("NOT_FOUND", () => findRoot(from));
}
