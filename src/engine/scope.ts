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
  const own = (name: string): Params =>
    Object.fromEntries(Object.entries(params).filter(([key]) => name.includes(`{${key}}`)));
  const everyParamFits = Object.keys(params).every((key) => names.some((name) => name.includes(`{${key}}`)));
  return [...new Set(names.flatMap((name) => graph.expand(name, everyParamFits ? own(name) : params)))];
}

/** The listed datasets, and those that only their pins tell of: saved ones, and members of families that are not listed. */
export function allDatasets({ project, graph }: Workspace): string[] {
  const listed = new Set(graph.datasets);
  const isAlive = (name: string): boolean => {
    const pin = readPin(project, name);
    if (!pin || pin.edited) return false;
    return (
      !pin.made ||
      graph.producerOfMember(entryNameOf(pin.made.step), pin.made.recipe.params)?.outputs.includes(name) === true
    );
  };
  return [...listed, ...project.pins.names().filter((name) => !listed.has(name) && isAlive(name))];
}

/** For a command that is about what is stored: with no names, that is more than a build makes. */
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
