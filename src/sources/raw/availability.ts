import type { Params } from "../../graph/params.ts";
import { openDatasource, storedEntry } from "../entry/datasource.ts";
import type { SourceContext } from "../types.ts";
import { isWhollyHere } from "./find-local.ts";

/** Whether every file of a datasource is on this machine or has a URL. */
export async function canBeHad(
  context: SourceContext,
  { datasource: name, params }: { datasource: string; params: Params },
): Promise<boolean> {
  const entry = storedEntry(context.project, name);
  const { files } = openDatasource(context.project, { name, entry, params, stored: true });
  for (const file of files) {
    if (file.url !== undefined) continue;
    if (!(await isWhollyHere(context, file))) return false;
  }
  return true;
}
