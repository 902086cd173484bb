import { statIfExists } from "../../base/disk/files.ts";
import { formatBytes, plural } from "../../base/words.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { readOutlines } from "../../dataset/file/reader.ts";
import type { DatasetPlan, Plan } from "../../engine/plan.ts";
import type { Blobs } from "../../store/blobs.ts";
import { type FilesetFile, filesListedBy } from "../../store/listing.ts";
import { Gallery } from "../../views/html/page.ts";
import type { DatasetNode, GraphModel } from "../../views/model.ts";
import { sampleOf } from "../../views/preview.ts";

const MOST_MEMBERS_DESCRIBED = 200;

/** Adds the size, columns, first rows and pictures of the datasets that are stored on this machine. */
export function withContents(model: GraphModel, { datasets }: Plan, blobs: Blobs): GraphModel {
  const gallery = new Gallery(blobs);
  const described = new Map<string, number>();
  const nodes = model.datasets.map((node) => {
    const dataset = datasets.get(node.name);
    if (!dataset?.path) return { ...node, error: dataset?.error?.message, caveat: "Not on this machine." };
    const { step, path } = dataset;
    const output = step ? `${step.entryName} ${step.outputs.indexOf(node.name)}` : node.name;
    const earlier = described.get(output) ?? 0;
    if (earlier === MOST_MEMBERS_DESCRIBED)
      return { ...node, caveat: 'Left out, to keep the page small: see "edata show".' };
    described.set(output, earlier + 1);
    return { ...node, ...contentsOf({ ...dataset, path }, gallery) };
  });
  return { ...model, datasets: nodes };
}

function contentsOf(dataset: DatasetPlan & { path: string }, gallery: Gallery): Partial<DatasetNode> {
  const { path, pin } = dataset;
  const { data, metadata } = readDatasetFile(path);
  const files = filesListedBy({ data, metadata });
  const outputPath = pin?.kind.type === "output" ? pin.kind.path : undefined;
  const size = files ? sizeOfFiles(files, outputPath) : formatBytes(statIfExists(path)?.size ?? 0);
  const outlines = readOutlines(path);
  // The page is made to be passed around, so it holds no rows or pictures of private data.
  if (dataset.private) return { size, outlines, caveat: "It is private, so its rows and figures are left out." };
  const caveat = dataset.state === "current" ? undefined : "As last built, which may be out of date.";
  return { size, outlines, caveat, sample: sampleOf(data), pictures: gallery.take((outputPath && files) || []) };
}

function sizeOfFiles(files: readonly FilesetFile[], outputPath: string | undefined): string {
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  return `${formatBytes(bytes)} in ${plural(files.length, "file")}${outputPath ? `, at ${outputPath}` : ""}`;
}
