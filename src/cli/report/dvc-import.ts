import { plural, printable } from "../../base/words.ts";
import type { DvcImport } from "../../importers/dvc/import.ts";
import { namesJson } from "./plan/json.ts";
import type { Result } from "./result.ts";

export function dvcImportResult(report: DvcImport, dryRun: boolean): Result {
  const { root, datasources, steps, datasets, written, adopted, remarks } = report;
  const notes = remarks.map(({ file, line, message }) => `${file}:${line}: ${message}.`);
  const counts = `${plural(datasources.length, "datasource")}, ${plural(steps.length, "step")} and ${plural(datasets.length, "dataset")}`;
  const lines = dryRun
    ? [`Would import ${counts}`, ...written.map((path) => `  ${path}`)]
    : [`Imported ${counts}. Adopted the outputs of ${plural(adopted.length, "step")}, which match dvc.lock.`];
  if (notes.length > 0) lines.push("", "Not converted as it was:", ...notes.map((note) => `  ${note}`));
  if (!dryRun)
    lines.push("", '"edata init" adds what .gitignore needs, and "edata status" shows what is left to build.');
  return {
    json: () => ({
      dry_run: dryRun,
      root,
      datasources: namesJson(datasources),
      steps: steps.map((step) => ({ step, adopted: adopted.includes(step) })),
      datasets: namesJson(datasets),
      written,
      to_port: [],
      notes,
    }),
    text: () => lines.map((line) => printable(line)).join("\n"),
  };
}
