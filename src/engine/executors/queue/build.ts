import { type BuildResult, build } from "../../run/build.ts";
import type { BuildOptions } from "../../run/options.ts";
import type { Scope } from "../../scope.ts";
import { requireRemote, type Workspace } from "../../workspace.ts";
import { QueueClient } from "./client.ts";
import { QueueExecutor } from "./executor.ts";

/** A build whose steps run on workers. It fails before any step runs if the shared cache or Redis is not there. */
export async function buildOnQueue(
  workspace: Workspace,
  scope: Scope,
  options: BuildOptions & { url: string; patienceMs: number },
): Promise<BuildResult> {
  const shared = await requireRemote(workspace, "--queue", { toWrite: true });
  const client = await QueueClient.connect(options.url, { task: workspace.task, patienceMs: options.patienceMs });
  try {
    return await build(workspace, scope, {
      ...options,
      executor: (local) =>
        new QueueExecutor(workspace, { local, shared, client, keepGoing: options.keepGoing ?? false }),
    });
  } finally {
    client.close();
  }
}
