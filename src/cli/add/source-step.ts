import type { Project } from "../../catalog/project.ts";
import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import { placeholdersInPath } from "../../catalog/schemas/params.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { matchFiles } from "../../graph/families/match-files.ts";

/** The step that reads a datasource. A path with placeholders that files fit gives a family, with a member for each. */
export function sourceStep(project: Project, name: string, { files: [file] }: DatasourceEntry): StepEntry {
  const path = file?.path ?? "";
  const [firstMatch] = placeholdersInPath(path).length > 0 ? matchFiles(project, path) : [];
  if (!firstMatch) return { datasource_name: name, output_dataset: name };
  const params = Object.keys(firstMatch);
  return {
    params: Object.fromEntries(params.map((param) => [param, { files: path }])),
    datasource_name: name,
    output_dataset: [name, ...params.map((param) => `{${param}}`)].join("-"),
  };
}
