import { checkName } from "../catalog/names.ts";
import type { Params } from "../graph/params.ts";
import { entryNameOf, type Step } from "../graph/step.ts";
import { upstreamOf } from "../graph/traverse.ts";
import { pinEdited, unproduced } from "./errors.ts";
import { readPin, type SoundPin } from "./pins.ts";
import type { Workspace } from "./workspace.ts";

/** The datasets that a command is about, and all that they are made from. */
export interface Scope {
  targets: string[];
  /** Each after the steps that make its inputs. */
  steps: Step[];
  /** The datasets that were saved with `dump()`. */
  saved: Map<string, SoundPin>;
}

/** The datasets that names on a command line stand for; with no names, every listed one. */
export function targetsOf({ graph }: Workspace, names: readonly string[], params: Params = {}): string[] {
  if (names.length === 0) return graph.datasets;
  const hasParam = (name: string, key: string): boolean => name.includes(`{${key}}`);
  const everyParamIsUsed = Object.keys(params).every((key) => names.some((name) => hasParam(name, key)));
  const paramsFor = (name: string): Params => {
    // A parameter that no name has is passed on, so that `expand` reports it.
    if (!everyParamIsUsed) return params;
    return Object.fromEntries(Object.entries(params).filter(([key]) => hasParam(name, key)));
  };
  const targets = names.flatMap((name) => graph.expand(name, paramsFor(name)));
  return [...new Set(targets)];
}

/** The listed datasets, and those that only their pins tell of: saved ones, and members of families that are not listed. */
export function allDatasets({ project, graph }: Workspace): string[] {
  const listed = new Set(graph.datasets);
  const isSavedOrMember = (name: string): boolean => {
    const pin = readPin(project, name);
    if (!pin || pin.edited) return false;
    if (!pin.made) return true;
    const producer = graph.producerOfMember(entryNameOf(pin.made.step), pin.made.recipe.params);
    return producer?.outputs.includes(name) ?? false;
  };
  const unlisted = project.pins.names().filter((name) => !listed.has(name) && isSavedOrMember(name));
  return [...listed, ...unlisted];
}

/** The targets of a command that works on stored results. With no names, they include datasets that are not listed. */
export function targetsOrAll(workspace: Workspace, names: readonly string[], params: Params): string[] {
  return names.length > 0 ? targetsOf(workspace, names, params) : allDatasets(workspace);
}

/** Throws for a cycle, and for a dataset that nothing produces. */
export function scopeOf(workspace: Workspace, targets: readonly string[]): Scope {
  const { project, graph } = workspace;
  for (const target of targets) if (!target.includes("{")) checkName(target);
  const { steps, loose } = upstreamOf(graph, targets);
  const saved = new Map<string, SoundPin>();
  for (const [name, need] of loose) {
    const pin = project.pins.has(name) ? readPin(project, name) : undefined;
    if (pin?.edited) throw pinEdited(project, name, "dump the dataset again");
    if (!pin || pin.made) throw unproduced(workspace, name, { ...need, pin });
    saved.set(name, pin);
  }
  return { targets: [...targets], steps, saved };
}
