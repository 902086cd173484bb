import { join } from "node:path";
import { NotFoundError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import type { Project } from "../catalog/project.ts";
import type { ReadHooks } from "../sources/read/read.ts";
import { shownPath } from "../sources/shown-path.ts";

/** Imports a reader as any script would. In a step it is compiled and fingerprinted instead. */
export async function importReader(project: Project, name: string): Promise<ReadHooks["userFunction"]> {
  const parts = name.split(/[./]/);
  const exported = parts.pop() ?? name;
  const stem = join(project.paths.code, ...(parts.length > 0 ? parts : ["transformers"]));
  const hint = `Write "export function ${exported}(files, options) { … }" there.`;
  let file: string;
  try {
    file = Bun.resolveSync(stem, project.root);
  } catch {
    throw new NotFoundError(`There is no reader "${name}": ${shownPath(project, stem)}.ts does not exist`, { hint });
  }
  const module: Record<string, unknown> = await import(file);
  const reader = module[exported];
  if (typeof reader === "function") return (files, options) => reader(files, options);
  throw new NotFoundError(`There is no reader "${name}": its file exports no function "${exported}"`, {
    location: { file },
    hint: didYouMean(exported, Object.keys(module)) ?? hint,
  });
}
