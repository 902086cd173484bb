import { readIfExists } from "../../base/disk/files.ts";
import { NotFoundError } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { decodeText } from "../../base/text.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { metadataOfKind } from "../../store/listing.ts";
import type { Datasource } from "./datasource.ts";
import { listsFiles } from "./read-options.ts";

const CR_LINE_END = /\r\n?/g;

/** What a datasource adds to its dataset's metadata. */
export function metadataOf(project: Project, datasource: Datasource, options: JsonObject): JsonObject {
  const metadata: JsonObject = {};
  for (const key of ["descr", "license"] as const) {
    const text = datasource.entry[key] ?? textInFile(project, datasource, `${key}_file`);
    if (text !== undefined) metadata[key] = text;
  }
  const { name, params } = datasource;
  if (listsFiles(options)) Object.assign(metadata, metadataOfKind({ type: "source", datasource: name, params }));
  return metadata;
}

function textInFile(project: Project, datasource: Datasource, key: "descr_file" | "license_file"): string | undefined {
  const path = datasource.entry[key];
  if (path === undefined) return undefined;
  const bytes = readIfExists(resolveUserPath(project, path));
  // git may change line ends at checkout, and that must not change the dataset's id.
  if (bytes) return decodeText(bytes, resolveUserPath(project, path)).replace(CR_LINE_END, "\n").trimEnd();
  throw new NotFoundError(`Datasource "${datasource.name}" needs ${path}, which does not exist`, {
    location: datasource.locate([key]),
    hint: "The path starts at the project's root. Commit the file, so that every checkout has it.",
  });
}
