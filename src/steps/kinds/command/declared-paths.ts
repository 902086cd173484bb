import { posix } from "node:path";
import type { Project } from "../../../catalog/project.ts";
import { placeholdersIn } from "../../../catalog/schemas/step.ts";
import { matchTemplate } from "../../../graph/params.ts";
import type { KindCache } from "../../kind.ts";

/** The paths that the catalog's steps have under `files` and `export`. */
export class DeclaredPaths implements KindCache {
  readonly #plain = new Set<string>();
  readonly #templates: string[] = [];

  constructor({ steps }: Project) {
    for (const entry of steps.all().values()) {
      for (const written of [...Object.values(entry.files ?? {}), ...Object.values(entry.export ?? {})]) {
        const path = posix.normalize(written);
        if (placeholdersIn(path).length > 0) this.#templates.push(path);
        else this.#plain.add(path);
      }
    }
  }

  /** Whether a step makes this file, or a folder that it lies in. `name` is its path from the project's root. */
  includes(name: string): boolean {
    const folders = [...name.matchAll(/\//g)].map(({ index }) => name.slice(0, index + 1));
    const fits = (path: string): boolean => this.#templates.some((each) => matchTemplate(each, path).length > 0);
    return [name, ...folders].some((path) => this.#plain.has(path) || fits(path));
  }

  save(): void {
    // It is read from the catalog each time.
  }
}
