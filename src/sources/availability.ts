import type { Params } from "../graph/params.ts";
import { openDatasource, storedEntry } from "./datasource.ts";
import { findLocal } from "./local.ts";
import type { SourceContext } from "./types.ts";

/** Whether every file of a datasource is on this machine or has a URL. */
export async function canBeHad(
  context: SourceContext,
  { datasource: name, params }: { datasource: string; params: Params },
): Promise<boolean> {
  const { files } = openDatasource(context.project, {
    name,
    entry: storedEntry(context.project, name),
    params,
    stored: true,
  });
  for (const file of files) if (file.url === undefined && !(await findLocal(context, file))) return false;
  return true;
}
