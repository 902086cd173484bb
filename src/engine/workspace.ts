// The engine keeps a project's datasets true to their steps. A command opens a `Workspace`, chooses a scope (scope.ts),
// and takes the one traversal (traversal.ts) over it, as a plan (plan.ts) or as a build (run/build.ts).
//
// A workspace only holds what one command shares: the graph, the store, the hashes of files and the shared cache. It
// decides nothing, and so imports nothing of the engine that needs a workspace.

import { failure, unlessCode } from "../base/errors.ts";
import { offlineByEnvironment } from "../base/own-process.ts";
import type { Project } from "../catalog/project.ts";
import type { KindCache, KindCacheClass } from "../code/context.ts";
import type { Graph } from "../graph/graph.ts";
import { readGraph } from "../graph/read.ts";
import type { InspectContext } from "../steps/kind.ts";
import { FileHashes } from "../store/file-hashes.ts";
import { Memo } from "../store/memo.ts";
import { remoteOf, usableRemote } from "../store/remote/address.ts";
import type { SharedCache } from "../store/remote/shared-cache.ts";
import { Store } from "../store/store.ts";
import { AbsentMembers } from "./absent-members.ts";
import type { EngineTask } from "./events.ts";
import { normalisePath, OutputPaths } from "./outputs/output-paths.ts";

export interface WorkspaceOptions {
  /** Never use the network. `EDATA_OFFLINE` does the same. */
  offline?: boolean | undefined;
  /** Never write the catalog. */
  frozen?: boolean | undefined;
  /** Read raw files and code again, whatever their sizes and times say. */
  distrust?: boolean | undefined;
  /** Judge steps without the local record, as a CI job must, which has no data and no environment. */
  byPinAlone?: boolean | undefined;
  /** In place of the catalog's. */
  graph?: Graph | undefined;
}

/** A project, opened for one command or call. Close it, so that what it learned about files is kept. */
export class Workspace implements InspectContext {
  readonly project: Project;
  readonly task: EngineTask;
  readonly offline: boolean;
  readonly frozen: boolean;
  readonly byPinAlone: boolean;
  readonly files: FileHashes;
  readonly store: Store;
  readonly absentMembers: AbsentMembers;
  /** The datasets that this command has found to be private. */
  readonly privateDatasets = new Set<string>();
  readonly #caches = new Map<KindCacheClass<KindCache>, KindCache>();
  #graph: Graph | undefined;
  #outputPaths: { steps: Graph["listed"]; count: number; paths: OutputPaths } | undefined;
  #restoredPaths: string[] | undefined;
  #shared: Promise<SharedCache> | undefined;
  #memo: Memo<unknown> | undefined;

  constructor(project: Project, task: EngineTask, options: WorkspaceOptions = {}) {
    this.project = project;
    this.task = {
      signal: task.signal,
      emit: (event) => {
        const isIdle = event.type === "planned" || (event.type === "step-ended" && event.report.outcome === "current");
        if (!isIdle) this.#memo?.abandon();
        task.emit(event);
      },
    };
    this.offline = options.offline || offlineByEnvironment();
    this.frozen = options.frozen ?? false;
    this.byPinAlone = options.byPinAlone ?? false;
    this.files = new FileHashes(project.paths.index, task.signal, options);
    this.absentMembers = new AbsentMembers(project, this.files);
    this.#graph = options.graph;
    this.store = new Store(project.paths, ({ message, location }) =>
      this.task.emit({ type: "warning", message: `${message}. It is not used`, location }),
    );
  }

  get graph(): Graph {
    this.#graph ??= readGraph(this.project, undefined, (...asked) => this.absentMembers.of(...asked));
    return this.#graph;
  }

  /** The paths that the graph's steps make. A graph can gain steps during a build. */
  get outputPaths(): OutputPaths {
    const steps = this.graph.listed;
    if (this.#outputPaths?.steps !== steps || this.#outputPaths.count !== steps.length) {
      this.#outputPaths = { steps, count: steps.length, paths: new OutputPaths() };
      for (const step of steps) this.#outputPaths.paths.add(step);
    }
    return this.#outputPaths.paths;
  }

  isMadeByStep(name: string): boolean {
    this.#restoredPaths ??= restoredPathsOf(this.project);
    const isRestored = this.#restoredPaths.some((path) => name === path || name.startsWith(`${path}/`));
    return isRestored || this.outputPaths.ownerOf(name) !== undefined;
  }

  cache<Cache extends KindCache>(of: KindCacheClass<Cache>): Cache {
    const cache = this.#caches.get(of) ?? new of(this.project, this.files);
    this.#caches.set(of, cache);
    return cache as Cache;
  }

  /**
   * The memo for a question, which keeps an answer only if nothing was done or said on the way to it.
   * There is none once the graph has been read, because that would have gone unobserved.
   */
  memo<Answer>(question: unknown): Memo<Answer> | undefined {
    if (this.#graph || this.#memo) return undefined;
    const memo = new Memo<Answer>(this.project, question);
    this.#memo = memo;
    return memo;
  }

  /** The shared cache, whose code is loaded only where there is one. */
  shared(): Promise<SharedCache> | undefined {
    const remote = usableRemote(this);
    if (!remote) return undefined;
    this.#memo?.abandon();
    this.#shared ??= import("../store/remote/shared-cache.ts").then(({ SharedCache }) => new SharedCache(remote, this));
    return this.#shared;
  }

  /** Makes the next inspection look at the user's code again. */
  forgetCode(): void {
    for (const cache of this.#caches.values()) cache.save?.();
    this.#caches.clear();
  }

  async close(): Promise<void> {
    this.#memo?.abandon();
    this.files.save();
    this.forgetCode();
    this.store.saveIndex();
    (await this.#shared?.catch(() => undefined))?.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** The shared cache, for a command that cannot do without one. Throws unless it answers. */
export async function requireRemote(
  workspace: Workspace,
  needer: string,
  need: { toWrite?: boolean } = {},
): Promise<SharedCache> {
  const shared = await workspace.shared();
  if (shared) return shared.connect(need);
  if (remoteOf(workspace.project))
    throw failure("BAD_USAGE", `${needer} needs the network`, {
      hint: "Leave out --offline, and unset EDATA_OFFLINE.",
    });
  throw failure("BAD_USAGE", `${needer} needs a shared cache, and none is set up`, {
    hint: 'Put "remote": "/a/shared/folder" or "s3://bucket/prefix" in catalog/config.json, or set EDATA_REMOTE.',
  });
}

/** The paths of the datasources with `restore`. An entry that cannot be read is reported by the step that uses it. */
function restoredPathsOf({ datasources }: Project): string[] {
  return datasources.names().flatMap((name) => {
    const { restore, files = [] } = unlessCode("BAD_CATALOG", () => datasources.get(name)) ?? {};
    return restore ? files.map(({ path = "" }) => normalisePath(path)) : [];
  });
}
