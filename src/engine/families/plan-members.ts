import type { ReadValues, ValueColumns } from "../../graph/families/family.ts";
import type { Plan } from "../plan/plan.ts";
import { type Scope, scopeOf } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { nextToRead, valuesIn } from "./values.ts";

/** The scope with the members that can be known without running a step or downloading data. */
export async function withKnownMembers(
  workspace: Workspace,
  given: Scope,
  planScope: (scope: Scope) => Promise<Plan>,
): Promise<Scope> {
  for (let scope = given; ; scope = scope.again()) {
    const learned: [ValueColumns, ReadValues][] = [];
    for (const wanted of nextToRead(workspace, scope)) {
      const { datasets } = await planScope(scopeOf(workspace, [wanted.dataset]));
      const ref = datasets.get(wanted.dataset)?.expected;
      const values = ref && (await valuesIn(workspace, wanted, { ref, findData: () => workspace.store.find(ref) }));
      if (values) learned.push([wanted, values]);
    }
    if (learned.length === 0) return scope;
    workspace.graph.learn(learned);
  }
}
