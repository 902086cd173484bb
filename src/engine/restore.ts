import { type RecipeRecord, readRecord } from "../store/records.ts";
import { refOf } from "../store/store.ts";
import type { Provenance } from "./pins.ts";
import type { Workspace } from "./workspace.ts";

/** An earlier result of this very recipe, if all of its outputs can still be had. `local` leaves the remote unasked. */
export async function findRestorable(
  workspace: Workspace,
  { recipe, recipeHash }: Provenance,
  reach: "local" | "anywhere",
): Promise<RecipeRecord | undefined> {
  const shared = reach === "anywhere" ? await workspace.shared() : undefined;
  const isWhole = async (record: RecipeRecord | undefined): Promise<boolean> => {
    if (record?.outputs.map(({ dataset_name }) => dataset_name).join("/") !== recipe.outputs.join("/")) return false;
    for (const ref of record.outputs.map(refOf)) {
      if (!(await workspace.store.find(ref)) && !(await shared?.ifReachable(() => shared.hasDataset(ref))))
        return false;
    }
    return true;
  };
  const local = readRecord(workspace.project.paths.cache, recipeHash);
  if (await isWhole(local)) return local;
  const remote = await shared?.ifReachable(() => shared.pullRecord(recipeHash));
  return (await isWhole(remote)) ? remote : undefined;
}
