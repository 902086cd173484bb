import { extname } from "node:path";
import { readIfExists, statIfExists } from "../../base/disk/files.ts";
import { formatBytes, plural } from "../../base/words.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { readOutlines } from "../../dataset/file/reader.ts";
import type { DatasetPlan, Plan } from "../../engine/plan.ts";
import type { Blobs } from "../../store/blobs.ts";
import { type FilesetFile, filesListedBy } from "../../store/listing.ts";
import type { DatasetNode, GraphModel, Picture } from "../../views/model.ts";
import { sampleOf } from "../../views/preview.ts";

const MOST_MEMBERS_DESCRIBED = 200;
const MOST_PICTURES_OF_A_DATASET = 12;
const LARGEST_PICTURE_BYTES = 2_000_000;
const ALL_PICTURES_BYTES = 20_000_000;

/** A browser runs no script of an SVG file that it shows as an image. */
const PICTURE_TYPES = new Map([
  [".png", "image/png"],
  [".jpg", "image/jpeg"],
  [".jpeg", "image/jpeg"],
  [".gif", "image/gif"],
  [".webp", "image/webp"],
  [".svg", "image/svg+xml"],
]);

/** Adds the size, columns, first rows and pictures of the datasets that are stored on this machine. */
export function withContents(model: GraphModel, { datasets }: Plan, blobs: Blobs): GraphModel {
  const gallery = new Gallery(blobs);
  const described = new Map<string, number>();
  const nodes = model.datasets.map((node) => {
    const dataset = datasets.get(node.name);
    if (!dataset?.path) return node;
    const { step, path } = dataset;
    const output = step ? `${step.entryName} ${step.outputs.indexOf(node.name)}` : node.name;
    const earlier = described.get(output) ?? 0;
    if (earlier === MOST_MEMBERS_DESCRIBED) return node;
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
  if (dataset.private) return { size, outlines };
  return { size, outlines, sample: sampleOf(data), ...(files && outputPath ? gallery.take(files) : {}) };
}

function sizeOfFiles(files: readonly FilesetFile[], outputPath: string | undefined): string {
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  return `${formatBytes(bytes)} in ${plural(files.length, "file")}${outputPath ? `, at ${outputPath}` : ""}`;
}

/** Takes pictures for the page, for as long as there is room. */
class Gallery {
  readonly #blobs: Blobs;
  #room = ALL_PICTURES_BYTES;

  constructor(blobs: Blobs) {
    this.#blobs = blobs;
  }

  take(files: readonly FilesetFile[]): Pick<DatasetNode, "pictures" | "picturesLeftOut"> {
    const pictures: Picture[] = [];
    let picturesLeftOut = 0;
    for (const { path, size, hash } of files) {
      const type = PICTURE_TYPES.get(extname(path).toLowerCase());
      if (type === undefined) continue;
      const fits = pictures.length < MOST_PICTURES_OF_A_DATASET && size <= Math.min(LARGEST_PICTURE_BYTES, this.#room);
      const bytes = fits ? readIfExists(this.#blobs.pathOf(hash)) : undefined;
      if (bytes) {
        this.#room -= size;
        pictures.push({ name: path, url: `data:${type};base64,${bytes.toBase64()}` });
      } else {
        picturesLeftOut++;
      }
    }
    return { pictures, picturesLeftOut };
  }
}
