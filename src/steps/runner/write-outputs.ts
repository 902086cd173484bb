import { cpSync, realpathSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { isInside, lstatIfExists, portablePath, statIfExists } from "../../base/disk/files.ts";
import { type EasydataError, failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { getOwn, setOwn } from "../../base/json.ts";
import { type AnyDataset, attributesOf, Dataset } from "../../dataset/dataset.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import { licenseOfAll, relicensed } from "../../dataset/licenses.ts";
import { type Lineage, lineageOf, peekAtMetadata } from "../../dataset/lineage.ts";
import type { SealedMetadata } from "../../dataset/metadata.ts";
import { Blobs } from "../../store/blobs.ts";
import { type DiskFile, filesAt, settle, signatureOfAll } from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-hashes.ts";
import {
  baseOf,
  type FilesetFile,
  isSafeName,
  listedFile,
  listedName,
  metadataOfKind,
  outputKind,
  type ResultKind,
  withKnownKind,
} from "../../store/listing.ts";
import type { Job, JobFiles } from "../job.ts";
import { declaredOutputs, type Flow } from "./flow.ts";

interface WrittenOutputs {
  outputs: SealedMetadata[];
  lineages: Lineage[];
  signatures: Record<string, Hash>;
}

/** What a step has made, and what it was made from. */
interface Made {
  flow: Flow;
  /** Every dataset that one of its transformations got. An output that is a file inherits the licences of all. */
  sources: AnyDataset[];
}

/** Writes a step's outputs as `.dataset` files. Of an output under `files`, that is the listing. */
export async function writeOutputs(job: Job, files: JobFiles, { flow, sources }: Made): Promise<WrittenOutputs> {
  const signatures: Record<string, Hash> = {};
  const listings: Flow = new Map();
  for (const [name, path] of Object.entries(job.outputPaths)) {
    const returned = flow.get(name);
    await writeIfReturned(returned, resolve(files.root, path));
    const paths = getOwn(job.fileLists, name) ?? [path];
    const { listing, kind, ...stored } = await storeOutputFiles(
      { name, paths, isTemporary: job.temporary.includes(name) },
      files,
    );
    Object.assign(signatures, stored.signatures);
    const described = returned ?? relicensed(new Dataset(), licenseOfAll(sources));
    listings.set(name, described.with({ data: listing, target: undefined, metadata: metadataOfKind(kind) }));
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
async function writeIfReturned(dataset: AnyDataset | undefined, path: string): Promise<void> {
  if (dataset?.data === undefined || dataset.data === null) return;
  const { writeValueToFile } = await import("../exchange/file-value.ts");
  if (!lstatIfExists(path)) await writeValueToFile(dataset, { path, formatFrom: path });
}

/** Stores what a step wrote at the paths of an output, and lists it. The signatures are by path. */
export async function storeOutputFiles(
  output: { name: string; paths: readonly string[]; isTemporary?: boolean },
  { root, cache, index, linked }: Pick<JobFiles, "root" | "cache" | "index" | "linked">,
): Promise<{ listing: FilesetFile[]; kind: ResultKind; signatures: Record<string, Hash> }> {
  const [blobs, base] = [new Blobs({ cache, index }), baseOf(output.paths)];
  const listing: FilesetFile[] = [];
  const signatures: Record<string, Hash> = {};
  for (const declared of output.paths) {
    const top = getOwn(linked, declared) ?? resolve(root, declared);
    checkShape({ name: output.name, path: declared }, top);
    const files = withLinksCopied(top, root).map(settle);
    for (const { name, path, stats } of files) {
      const listed = listedName(declared, name, base);
      if (!stats.isFile()) throw cannotStore(root, path, "is not an ordinary file", "Have the step delete it.");
      if (!isSafeName(listed)) throw cannotStore(root, path, "has a backslash in its name", "Give it another name.");
      listing.push(
        listedFile(listed, await (output.isTemporary ? contentOf(path) : blobs.put(path, stats.size)), stats),
      );
    }
    setOwn(signatures, declared, signatureOfAll(files));
  }
  return { listing, kind: outputKind(output.paths[0] ?? "", base), signatures };
}

/** `path` is from the project's root, and a folder's ends in a slash. */
function checkShape({ name, path }: { name: string; path: string }, top: string): void {
  const stats = lstatIfExists(top);
  const wantsFolder = path.endsWith("/");
  if (!stats) {
    throw failure("STEP_FAILED", `It did not write ${path}, its output "${name}"`, {
      hint: 'Have it write to that path, or correct the path under "files". It starts at the project\'s root.',
    });
  }
  if (stats.isSymbolicLink()) {
    throw failure("STEP_FAILED", `Its output "${name}", ${path}, is a link`, { hint: "Have it write a copy instead." });
  }
  if (stats.isDirectory() === wantsFolder) return;
  const [wrote, fix] = wantsFolder ? ["a file", "Remove the slash from"] : ["a folder", "Add a slash to"];
  throw failure("STEP_FAILED", `It wrote ${wrote} at ${path}, its output "${name}"`, {
    hint: `${fix} the end of the path under "files".`,
  });
}

/** Replaces each link, such as "latest" among checkpoints, by a copy of what it leads to inside the folder. */
function withLinksCopied(top: string, root: string): DiskFile[] {
  const files = filesAt(top);
  const links = files.filter(({ stats }) => stats.isSymbolicLink());
  if (links.length === 0) return files;
  const copies = links.map(({ path }) => {
    const target = statIfExists(path) && realpathSync(path);
    if (!target || !isInside(realpathSync(top), target)) {
      throw cannotStore(
        root,
        path,
        "is a link that leads out of its folder, or nowhere",
        "Have the step write a copy.",
      );
    }
    if (filesAt(target).some(({ stats }) => stats.isSymbolicLink())) {
      throw cannotStore(root, path, "is a link to a folder that has links", "Have the step write a copy.");
    }
    return { path, target };
  });
  for (const { path, target } of copies) {
    rmSync(path);
    cpSync(target, path, { recursive: true });
  }
  return filesAt(top);
}

function cannotStore(root: string, path: string, why: string, hint: string): EasydataError {
  return failure("STEP_FAILED", `It wrote ${portablePath(root, path)}, which ${why}`, { hint });
}
