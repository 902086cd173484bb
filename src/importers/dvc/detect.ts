import { join } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { isEasydataProject } from "../../catalog/root.ts";

export function isDvcProject(folder: string): boolean {
  const has = (name: string): boolean => statIfExists(join(folder, name)) !== undefined;
  return (has("dvc.yaml") || has(".dvc")) && !isEasydataProject(folder);
}
