// Finds the members of families that take their values from a dataset. That dataset has to be known before the graph
// is, and may itself come from a family. So plans and builds alike go in rounds: traverse as far as the datasets that
// wait for no family, read their values, let the graph grow, and look again.

import { type EasydataError, failure, hasCode } from "../base/errors.ts";
import type { Hash } from "../base/hash.ts";
import type { Family, ReadValues, ValueColumns } from "../graph/families/family.ts";
import { fillText, type Params } from "../graph/params.ts";
import { Cache } from "../store/index.ts";
import type { DatasetRef } from "../store/store.ts";
import { normalisePath } from "./outputs/output-paths.ts";
import { readSoundPin } from "./pins.ts";
import { refusalOfValues, refusePrivateNames } from "./privacy.ts";
import { type Scope, scopeOf } from "./scope.ts";
import type { BuiltDataset } from "./traversal.ts";
import type { Workspace } from "./workspace.ts";

/** How a plan or a build comes by the datasets that hold values. */
export interface ValueSource {
  /** Gives those of the scope's targets that can be known. They have paths only if their data was asked for and got. */
  traverse(scope: Scope, options: { metadataOnly: boolean }): Promise<ReadonlyMap<string, BuiltDataset>>;
  /** Runs no step. */
  findData(ref: DatasetRef): Promise<string | undefined>;
  /** Whether the data of the scope's targets could be pulled or rebuilt. */
  canBeHad(scope: Scope): Promise<boolean>;
}

/** Remembers what it has read, so that a build can tell when that is outdated. */
export class MemberSearch {
  readonly #workspace: Workspace;
  readonly #source: ValueSource;
  /** The id that each dataset had when its values were read. */
  readonly #readAt = new Map<string, Hash>();

  constructor(workspace: Workspace, source: ValueSource) {
    this.#workspace = workspace;
    this.#source = source;
  }

  /** Gives the scope with the members that follow from the values. A family whose values cannot be had stays unread. */
  async settle(given: Scope): Promise<Scope> {
    for (let scope = given; ; scope = scope.again()) {
      for (const family of scope.families) {
        refuseMadeFiles(this.#workspace, family);
        refusePrivateNames(this.#workspace, family);
      }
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
    const refs = await this.#source.traverse(scopeOf(this.#workspace, datasets), { metadataOnly: true });
    const learned: [ValueColumns, ReadValues][] = [];
    for (const wanted of columns) {
      const ref = refs.get(wanted.dataset);
      const values = ref && (await this.#read(wanted, ref));
      if (!values) continue;
      this.#readAt.set(wanted.dataset, values.id);
      const error = ref.private ? refusalOfValues(this.#workspace, wanted, values.rows ?? []) : undefined;
      learned.push([wanted, error ? { id: values.id, error } : values]);
    }
    return learned;
  }

  /** The pins may tell of only some members, so they stand in only for data that can be neither pulled nor rebuilt. */
  async #read(wanted: ValueColumns, ref: DatasetRef): Promise<ReadValues | undefined> {
    const workspace = this.#workspace;
    const atHand = await valuesIn(workspace, wanted, { ref, findData: () => this.#source.findData(ref) });
    if (atHand) return atHand;
    const scope = scopeOf(workspace, [wanted.dataset]);
    const hasPinnedMembers = (workspace.graph.families.get(wanted.family)?.members.length ?? 0) > 0;
    if (hasPinnedMembers && !(await this.#source.canBeHad(scope))) return { id: ref.id };
    const rebuilt = (await this.#source.traverse(scope, { metadataOnly: false })).get(wanted.dataset);
    return rebuilt && valuesIn(workspace, wanted, { ref: rebuilt, findData: async () => rebuilt.path });
  }
}

/** The columns that a scope's families wait for, and whose datasets wait for no family themselves. */
function nextToRead(workspace: Workspace, { families }: Scope): ValueColumns[] {
  const unread = new Set(families.flatMap((family) => family.unread));
  const canBeBuilt = ({ dataset }: ValueColumns): boolean =>
    scopeOf(workspace, [dataset]).families.every((family) => family.unread.length === 0);
  return [...unread].filter(canBeBuilt);
}

/**
 * The values in some columns of a dataset; `undefined` if they were not read before, and `findData` gives no path.
 * They are kept in the index, so that an up-to-date check does not go through a large table again.
 */
async function valuesIn(
  workspace: Workspace,
  wanted: ValueColumns,
  { ref, findData }: { ref: DatasetRef; findData(): Promise<string | undefined> },
): Promise<ReadValues | undefined> {
  const { id } = ref;
  const cache = new Cache(workspace.project.paths.index, "values");
  const key = JSON.stringify([wanted.dataset, wanted.columns]);
  // How a number was spelled in a raw file shows in the recipe, and not in the id.
  const stamp = `${id} ${readSoundPin(workspace.project, wanted.dataset)?.made?.recipeHash}`;
  const kept = cache.get(key, stamp);
  if (kept !== undefined) return { id, rows: JSON.parse(kept) as Params[] };

  const path = await findData();
  if (path === undefined) return undefined;
  const { readValues } = await import("./member-values.ts");
  try {
    const rows = await readValues(workspace, path, wanted);
    if (!rows) return { id };
    cache.set(key, stamp, JSON.stringify(rows));
    cache.save();
    return { id, rows };
  } catch (error) {
    if (hasCode(error, "BAD_INPUT")) return { id, error };
    throw error;
  }
}

/** The files are listed before any step runs, so a family cannot go by those that a step makes. */
function refuseMadeFiles({ graph, outputPaths }: Workspace, { name, entry, members }: Family): void {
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
