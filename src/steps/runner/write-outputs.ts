import { resolve } from "node:path";
import type { Hash } from "../../base/hash.ts";
import { getOwn, setOwn } from "../../base/json.ts";
import { type AnyDataset, attributesOf, Dataset } from "../../dataset/dataset.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import { licenseOfAll, relicensed } from "../../dataset/licenses.ts";
import type { Lineage } from "../../dataset/lineage.ts";
import type { SealedMetadata } from "../../dataset/metadata.ts";
import { lineageOf, peekAtMetadata } from "../../dataset/watched-metadata.ts";
import type { ResultKind } from "../../store/listing.ts";
import { metadataOfKind, outputKind, withKnownKind } from "../../store/listing.ts";
import type { Job, JobFiles } from "../job.ts";
import { declaredOutputs, type Flow } from "./flow.ts";

export interface WrittenOutputs {
  outputs: SealedMetadata[];
  lineages: Lineage[];
  signatures: Record<string, Hash>;
}

/** What a step has made, and what it was made from. */
export interface Made {
  flow: Flow;
  /** Every dataset that one of its transformations got. An output that is a file inherits the licences of all. */
  sources: AnyDataset[];
}

/** Writes a step's outputs as `.dataset` files. Of an output under `files`, that is the listing. */
export async function writeOutputs(job: Job, files: JobFiles, { flow, sources }: Made): Promise<WrittenOutputs> {
  const signatures: Record<string, Hash> = {};
  const listings: Flow = new Map();
  for (const [name, path] of Object.entries(job.outputPaths)) {
    const { storeOutputFiles } = await import("./output-files.ts");
    const returned = flow.get(name);
    await writeIfReturned(returned?.data, resolve(files.root, path));
    const { listing, signature } = await storeOutputFiles({ name, path }, files);
    setOwn(signatures, name, signature);
    const described = returned ?? relicensed(new Dataset(), licenseOfAll(sources));
    listings.set(
      name,
      described.with({ data: listing, target: undefined, metadata: metadataOfKind(outputKind(path)) }),
    );
  }

  const written: WrittenOutputs = { outputs: [], lineages: [], signatures };
  for (const [i, made] of declaredOutputs(new Map([...flow, ...listings]), job.outputs).entries()) {
    const name = job.outputs[i] ?? "";
    const isKnown = (kind: ResultKind): boolean =>
      listings.has(name) || job.givenKinds.some((given) => Bun.deepEquals(given, kind));
    const dataset = withKnownKind(made, name, isKnown);
    const metadata = { ...peekAtMetadata(dataset), ...getOwn(job.metadata, name) };
    const described = new Dataset<unknown, unknown>({ ...Object.fromEntries(attributesOf(dataset)), metadata });
    written.outputs.push(await writeDatasetFile(files.outputs[i] ?? "", described, { name, algorithm: job.algorithm }));
    written.lineages.push(lineageOf(dataset));
  }
  return written;
}

/** A function may return the content of a file instead of writing it. */
async function writeIfReturned(data: unknown, path: string): Promise<void> {
  if (data === undefined || data === null) return;
  const { lstatIfExists } = await import("../../store/disk-files.ts");
  const { writeValueToFile } = await import("../exchange/file-value.ts");
  if (!lstatIfExists(path)) await writeValueToFile(data, { path, formatFrom: path });
}
