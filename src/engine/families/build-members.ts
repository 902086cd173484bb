import { type EasydataError, failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { type Family, isSettled, type ReadValues, type ValueColumns } from "../../graph/families/family.ts";
import { fillText } from "../../graph/params.ts";
import { datasourcesOf } from "../../graph/step.ts";
import type { DatasetRef } from "../../store/store.ts";
import { planOf } from "../lookups.ts";
import { normalisePath } from "../outputs/output-paths.ts";
import { type Scope, scopeOf } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { removeGoneMembers } from "./gone.ts";
import { nextToRead, valuesIn } from "./values.ts";

/** How a build makes some datasets. One that fails is left out, and one that is only settled has no path. */
export type BuildSome = (
  scope: Scope,
  options: { metadataOnly: boolean },
) => Promise<ReadonlyMap<string, DatasetRef & { path: string | undefined }>>;

/** Finds out in the course of a build who the members of its families are. */
export class MemberSearch {
  readonly #workspace: Workspace;
  readonly #buildSome: BuildSome;
  /** The id that each dataset had when its values were read. */
  readonly #readAt = new Map<string, Hash>();

  constructor(workspace: Workspace, buildSome: BuildSome) {
    this.#workspace = workspace;
    this.#buildSome = buildSome;
  }

  /** Builds the datasets that families take their values from, and gives the scope with the members that follow. */
  async settle(given: Scope): Promise<Scope> {
    for (let scope = given; ; scope = scope.again()) {
      const learned = await this.#readAll(nextToRead(this.#workspace, scope));
      if (learned.length === 0) return scope;
      this.#workspace.graph.learn(learned);
    }
  }

  /** The error for a dataset that is no longer what it was when its values were read. */
  outdated(refs: ReadonlyMap<string, DatasetRef>): EasydataError | undefined {
    const [dataset] = this.#readAt.entries().find(([name, id]) => (refs.get(name)?.id ?? id) !== id) ?? [];
    if (dataset === undefined) return undefined;
    return failure("INPUT_CHANGED", `"${dataset}" changed after a family had taken its values from it`, {
      hint: "Run the command again.",
    });
  }

  forget(): void {
    this.#readAt.clear();
    this.#workspace.graph.forget();
  }

  async #readAll(columns: readonly ValueColumns[]): Promise<[ValueColumns, ReadValues][]> {
    if (columns.length === 0) return [];
    const datasets = [...new Set(columns.map(({ dataset }) => dataset))];
    const refs = await this.#buildSome(scopeOf(this.#workspace, datasets), { metadataOnly: true });
    const learned: [ValueColumns, ReadValues][] = [];
    for (const wanted of columns) {
      const ref = refs.get(wanted.dataset);
      const values = ref && (await this.#read(wanted, ref));
      if (!values) continue;
      this.#readAt.set(wanted.dataset, values.id);
      learned.push([wanted, values]);
    }
    return learned;
  }

  /** The pins may tell of only some members, so they stand in only for data that can be neither pulled nor rebuilt. */
  async #read(wanted: ValueColumns, ref: DatasetRef): Promise<ReadValues | undefined> {
    const workspace = this.#workspace;
    const atHand = await valuesIn(workspace, wanted, { ref, findData: () => workspace.findOrPull(ref) });
    if (atHand) return atHand;
    const scope = scopeOf(workspace, [wanted.dataset]);
    const hasPinnedMembers = (workspace.graph.families.get(wanted.family)?.members.length ?? 0) > 0;
    if (hasPinnedMembers && !(await canBeRebuilt(workspace, scope))) return { id: ref.id };
    const rebuilt = (await this.#buildSome(scope, { metadataOnly: false })).get(wanted.dataset);
    return rebuilt && valuesIn(workspace, wanted, { ref: rebuilt, findData: async () => rebuilt.path });
  }
}

/** Whether this machine has, or can download, all that the targets would be rebuilt from. */
async function canBeRebuilt(workspace: Workspace, scope: Scope): Promise<boolean> {
  const { canBeHad } = await import("../../sources/raw/availability.ts");
  const { steps, datasets } = await planOf(workspace, scope, { askRemote: true });
  if (datasets.values().some(({ error }) => error)) return false;
  for (const { step } of steps.filter(({ action }) => action === "run")) {
    for (const datasource of datasourcesOf(step)) {
      if (!(await canBeHad(workspace, { datasource, params: step.params }))) return false;
    }
  }
  return true;
}

/** The files are listed before any step runs, so a family cannot go by those that a step makes. */
export function refuseMadeFiles({ graph, outputPaths }: Workspace, { name, entry, members }: Family): void {
  for (const [key, param] of Object.entries(entry.params ?? {})) {
    if (Array.isArray(param) || param.files === undefined) continue;
    const pattern = normalisePath(param.files);
    const paths = [pattern, ...members.map(({ params }) => fillText(pattern, params))];
    const owner = paths.map((path) => outputPaths.ownerOf(path)).find(Boolean);
    if (!owner) continue;
    const message = `Step "${name}" takes its members from ${param.files}, but step "${owner.step.name}" makes ${owner.path}`;
    throw failure("BAD_CATALOG", message, {
      location: graph.locate({ entryName: name }, ["params", key, "files"]),
      hint: `Take the values from { "dataset": "${owner.dataset}", "column": "path" }, or if that step is a family, use "follows".`,
    });
  }
}

/** Brings the catalog in line with who the members are, and gives the part of a scope that can be built. */
export async function buildablePart(workspace: Workspace, scope: Scope): Promise<Scope> {
  if (!workspace.frozen) await removeGoneMembers(workspace, scope.families);
  const unsettled = new Set(scope.families.filter((family) => !isSettled(family)).map(({ name }) => name));
  if (unsettled.size === 0) return scope;
  // What is made from the steps that are left out is blocked, as it is by a step that fails.
  const steps = scope.steps.filter(({ families }) => !families.some((name) => unsettled.has(name)));
  return { ...scope, steps, families: scope.families.filter(isSettled) };
}
