// What a reviewer of a pull request looks at first: a dataset's metrics and figures, before and after.

import { join } from "node:path";
import { hasCode } from "../../base/errors.ts";
import { shownPath } from "../../catalog/project.ts";
import { copyOfVersion } from "../../engine/outputs/copy-files.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { isOneFile } from "../../store/listing.ts";
import type { DatasetRef } from "../../store/store.ts";
import { columnTexts, numberIn } from "../compare/cells.ts";
import { valuesIn } from "../compare/values.ts";
import { escaped } from "./render.ts";

/** A dataset with more values is data, and not metrics. */
const MOST_METRICS = 40;
const MOST_FIGURES = 10;
const FIGURE = /\.(?:png|jpe?g|gif|svg|webp)$/i;

type Stored = DatasetRef & { path: string };

/** Sections in Markdown. A figure is named by the path of a copy, for the program that posts the comment to upload. */
export async function metricsAndFigures(
  workspace: Workspace,
  versions: [Stored, Stored],
  revision: string,
): Promise<string[]> {
  const sections = { metrics: await metricRows(workspace, versions), figures: await figureRows(workspace, versions) };
  return Object.entries(sections).flatMap(([title, rows]) => {
    const lines = [["", escaped(revision), "now"], ["---", "---", "---"], ...rows].map(
      (cells) => `| ${cells.join(" | ")} |`,
    );
    return rows.length > 0 ? `#### ${title}\n\n${lines.join("\n")}\n` : [];
  });
}

async function metricRows(workspace: Workspace, versions: Stored[]): Promise<string[][]> {
  try {
    const values = await Promise.all(versions.map(({ path }) => valuesIn(workspace, path, [])));
    const names = [...new Set(values.flatMap((cells) => [...cells.keys()]))];
    const numeric = names.filter((name) => values.some((cells) => numberIn(cells.get(name)) !== undefined));
    if (names.length > MOST_METRICS) return [];
    return numeric.map((name) => [name, ...columnTexts(values.map((cells) => cells.get(name)))].map(escaped));
  } catch (error) {
    if (hasCode(error, "BAD_USAGE", "BAD_INPUT")) return [];
    throw error;
  }
}

async function figureRows(workspace: Workspace, versions: Stored[]): Promise<string[][]> {
  if (versions.some(({ kind }) => kind.type !== "output")) return [];
  const listings = await Promise.all(versions.map(({ path }) => workspace.store.listingIn(path)));
  const [before, after] = listings.map((files) => new Map(files.map(({ path, hash }) => [path, hash])));
  const changed = [...(after ?? [])].filter(([name, hash]) => FIGURE.test(name) && before?.get(name) !== hash);
  if (changed.length === 0) return [];
  const copies = await Promise.all(versions.map((version) => copyOfVersion(workspace, version)));
  return changed.slice(0, MOST_FIGURES).map(([name]) => {
    const images = versions.map(({ kind }, i) => {
      const copy = copies[i] ?? "";
      // An output of several files is given by the first of them.
      const folder = kind.type === "output" && kind.base ? copy.slice(0, -(listings[i]?.[0]?.path.length ?? 0)) : copy;
      const path = shownPath(workspace.project, isOneFile(kind) ? copy : join(folder, name));
      const address = encodeURI(path).replace(/[()#?]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);
      return i === 0 && !before?.has(name) ? "" : `![${escaped(name)}](${address})`;
    });
    return [escaped(name), ...images];
  });
}
