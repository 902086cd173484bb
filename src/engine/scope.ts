// What a command is about: from the names on its line to the datasets, and all the steps upstream of them.

import { checkName } from "../catalog/names.ts";
import { datasetsOf } from "../catalog/schemas/step.ts";
import { type Family, noSuchMember, spellEach } from "../graph/families/family.ts";
import { type Graph, isTemporaryOutput } from "../graph/graph.ts";
import { fillText, type Params } from "../graph/params.ts";
import { entryNameOf, type Step } from "../graph/step.ts";
import { type Upstream, upstreamOf } from "../graph/traverse.ts";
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
  /** The families that it needs, unless they list all their values. */
  families: Family[];
  /** The same scope, after the graph has learned more about the members of families. */
  again(): Scope;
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
  const again = (): Scope => scopeOf(workspace, targets);
  const names = targets.map((name) => nameOfMember(workspace.graph, name));
  return { ...upstreamScope(workspace, names, []), again };
}

/**
 * The scope of the names on a command line, which also has the members that a named family turns out to have.
 * With no names it is all that is listed, and with `everyPin` also what only the pins tell of.
 */
export function scopeOfNames(
  workspace: Workspace,
  names: readonly string[],
  options: { params?: Params; everyPin?: boolean } = {},
): Scope {
  const { graph } = workspace;
  const { params = {}, everyPin } = options;
  const targets = everyPin ? targetsOrAll(workspace, names, params) : targetsOf(workspace, names, params);
  const named = names.length > 0 ? names.flatMap((name) => graph.familyOf(name) ?? []) : [...graph.families.values()];
  const again = (): Scope => scopeOfNames(workspace, names, options);
  const scope = { ...upstreamScope(workspace, targets, named), again };
  // A temporary output is wanted only where it is named.
  return names.length > 0 ? scope : { ...scope, targets: targets.filter((name) => !isTemporaryOutput(graph, name)) };
}

/** A value that differs from another only in case is escaped in its member's name, but can be asked for as it is. */
function nameOfMember(graph: Graph, asked: string): string {
  const family = graph.unlistedFamilyLike(asked);
  if (!family || graph.producerOf(asked)) return asked;
  for (const template of datasetsOf(family.entry, "output")) {
    const member = family.members.find(({ params }) => fillText(template, spellEach(params)) === asked);
    if (member) return fillText(template, member.spelled);
  }
  return asked;
}

/** A family that has no members yet has no steps to walk through, so its entry tells what they will be made from. */
function upstreamWithFamilies(
  graph: Graph,
  targets: readonly string[],
  named: readonly Family[],
): Upstream & { families: Set<Family> } {
  const families = new Set(named.filter(({ isListed }) => !isListed));
  const roots = new Set<string>();
  for (;;) {
    // The loop also visits the families that it adds.
    for (const { entry, members, decidedBy } of families) {
      for (const dataset of decidedBy) roots.add(dataset);
      for (const input of members.length === 0 ? datasetsOf(entry, "input") : []) {
        const upstream = graph.familyOf(input);
        if (upstream?.members.length === 0 && !upstream.isListed) families.add(upstream);
        else if (!input.includes("{")) roots.add(input);
      }
    }
    const upstream = upstreamOf(graph, [...targets, ...roots]);
    const needed = [...new Set(upstream.steps.flatMap((step) => step.families))];
    const added = needed.flatMap((name) => graph.families.get(name) ?? []).filter((family) => !families.has(family));
    for (const family of added) families.add(family);
    if (added.every(({ members }) => members.length > 0)) return { ...upstream, families };
  }
}

function upstreamScope(workspace: Workspace, targets: readonly string[], named: Family[]): Omit<Scope, "again"> {
  const { project, graph } = workspace;
  for (const target of targets) if (!target.includes("{")) checkName(target);
  const { steps, loose, families } = upstreamWithFamilies(graph, targets, named);
  const saved = new Map<string, SoundPin>();
  for (const [name, need] of loose) {
    const pin = project.pins.has(name) ? readPin(project, name) : undefined;
    if (pin?.edited) throw pinEdited(project, name, "dump the dataset again");
    if (pin && !pin.made) {
      saved.set(name, pin);
      continue;
    }
    const family = graph.unlistedFamilyLike(name);
    if (!family) throw unproduced(workspace, name, { ...need, pin });
    if (family.unread.length > 0) {
      // Only the values can tell whether it is a member.
      families.add(family);
      continue;
    }
    const neededBy = need.neededBy ? `, which step "${need.neededBy.name}" needs` : "";
    throw family.error ?? noSuchMember(family, `"${name}"${neededBy}`);
  }
  return { targets: [...targets], steps, saved, families: [...families] };
}
