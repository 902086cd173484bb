import { join } from "node:path";
import { isInside } from "../../../../base/disk/files.ts";
import type { Project } from "../../../../catalog/project.ts";
import type { KindCache } from "../../../kind.ts";
import { findInterpreter, type Interpreter } from "../environment.ts";
import { editableInstalls, pathOfRoot } from "../fingerprint/editable-installs.ts";
import { findModule, type Root } from "../fingerprint/roots.ts";
import { behindShim, likelyPackageFolders } from "../installed/layout.ts";
import { MODULE_FOLDERS } from "./program.ts";

/** The project's interpreter, and where it finds modules. */
export class PythonSetup implements KindCache {
  readonly interpreter: Interpreter;
  readonly packageFolders: string[];
  readonly roots: Root[];

  constructor(project: Project) {
    const { root } = project;
    this.interpreter = findInterpreter(project);
    this.packageFolders = packageFoldersOf(this.interpreter, root);
    const editable = this.packageFolders.flatMap((folder) =>
      editableInstalls(folder).filter((install) => !isInside(folder, pathOfRoot(install)) && !isEdata(install)),
    );
    this.roots = [...MODULE_FOLDERS.map((folder) => join(root, folder)), ...editable];
  }

  save(): void {
    // It is quicker to find again than to read.
  }
}

export function packageFoldersOf({ exists, program }: Interpreter, root: string): string[] {
  return exists ? likelyPackageFolders(behindShim(program, root), root) : [];
}

/** A step gets the package edata from the binary, whichever one is installed. */
function isEdata(install: Root): boolean {
  return findModule([install], "edata")?.file !== undefined;
}
