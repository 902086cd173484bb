import { join } from "node:path";
import { projectAt } from "../../../src/catalog/project.ts";
import { DefinitionSearch, hashDefinition } from "../../../src/code/python/definitions.ts";
import { fingerprintFunction } from "../../../src/code/python/fingerprint.ts";
import { PythonSetup } from "../../../src/code/python/interpreter.ts";
import { Workspace } from "../../../src/engine/workspace.ts";

/** `index` is a project whose local index this one uses, as it would if it were a later state of that project. */
export function open(root, index = root) {
  const project = projectAt(root, {});
  const paths = { ...project.paths, index: project.paths.index.replace(root, index) };
  return new Workspace({ ...project, paths }, { signal: new AbortController().signal, emit() {} });
}

export function fingerprintIn(workspace, reference = "main:step", moreRoots = []) {
  const [module, name] = reference.split(":");
  const { root } = workspace.project;
  return fingerprintFunction(workspace, { module, name, roots: [root, join(root, "src"), ...moreRoots] });
}

/** What a recipe would hold. */
export async function identityIn(workspace, reference = "main:step") {
  const { kind, code, packages } = await fingerprintIn(workspace, reference);
  return JSON.stringify([kind, code, packages]);
}

/** The keys of the definitions that a pin of `main:step` would have, after such a run. */
export async function definitionsIn(workspace, { unpickled, loaded }) {
  const sources = await (await fingerprintIn(workspace)).sources();
  const otherModules = loaded.filter((file) => !sources.some(({ path }) => path === file));
  const request = { module: "main", name: "step", roots: workspace.cache(PythonSetup).roots };
  const clues = { compiled: [], byName: unpickled, otherModules, imported: [] };
  return new DefinitionSearch(workspace, request).run(clues, []);
}

/** What a check would compare. */
export async function pinnedIn(workspace, definitions) {
  const hashes = await Promise.all(definitions.map((key) => hashDefinition(workspace, key)));
  return `${await identityIn(workspace)} ${hashes}`;
}

/** Calls `main.step()` in each folder, all in one Python process. The `result` is `null` for one that raises. */
export async function resultsIn(python, folders) {
  const script = join(import.meta.dir, "run_programs.py");
  const child = Bun.spawn([python, "-B", script], { stdin: Buffer.from(JSON.stringify(folders)), stderr: "inherit" });
  return JSON.parse(await child.stdout.text());
}
