import { discard, moveIntoPlace, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { remove, statIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { hashOnce, hexOf } from "../../base/hash.ts";
import { withProgress } from "../../base/task.ts";
import { quotedList } from "../../base/words.ts";
import { withLock } from "../../store/lock.ts";
import type { RawFile } from "../datasource.ts";
import type { NamedState } from "../raw/local-files.ts";
import type { SourceContext, SourceFile } from "../source.ts";
import { Budget } from "../streams.ts";
import { Extraction } from "./extraction.ts";
import type { Packing } from "./packing.ts";
import { type Manifest, manifestIn, memberPath, unpackedFolder, writeManifest } from "./unpacked-folder.ts";

const LOCK_DIGEST_DIGITS = 6;

export interface UnpackJob {
  file: RawFile;
  archive: NamedState;
  packing: Packing;
  /** Whether members that are compressed files are decompressed too. */
  inner: boolean;
}

/** The chosen members of an archive, in order of name. An earlier extraction is used if every file in it is intact. */
export async function unpack(
  context: SourceContext,
  job: UnpackJob,
): Promise<{ members: Required<SourceFile>[]; passedOver: string[] }> {
  const { project, task } = context;
  const folder = unpackedFolder(project, job);
  const manifest = (await intactManifest(context, folder)) ?? (await extractUnderLock(context, job, folder));
  if (manifest.skipped.length > 0) {
    const message = `Left out of "${job.archive.name}", as neither a plain file nor a link to one in it: ${quotedList(manifest.skipped)}`;
    task.emit({ type: "warning", message, location: { file: job.archive.path } });
  }
  const members = manifest.members.map((member) => ({ ...member, path: memberPath(folder, member.name) }));
  return { members, passedOver: manifest.passedOver };
}

function extractUnderLock(context: SourceContext, job: UnpackJob, folder: string): Promise<Manifest> {
  const { project, task } = context;
  const digest = hexOf(hashOnce("xxh64", folder)).slice(0, LOCK_DIGEST_DIGITS);
  const subject = `unpacking ${job.archive.name} (${digest})`;
  return withLock({ folder: project.paths.locks, subject, task }, async () => {
    const extractedMeanwhile = await intactManifest(context, folder);
    return extractedMeanwhile ?? extract(context, job, folder);
  });
}

/** Checks every file's hash, because a reader may have written to the files, or a power cut may have left them empty. */
async function intactManifest({ files }: SourceContext, folder: string): Promise<Manifest | undefined> {
  const manifest = manifestIn(folder);
  if (!manifest) return undefined;
  for (const { name, hash } of manifest.members) {
    const path = memberPath(folder, name);
    if (!statIfExists(path)?.isFile() || (await files.of(path))?.hash !== hash) return undefined;
  }
  return manifest;
}

async function extract(context: SourceContext, job: UnpackJob, folder: string): Promise<Manifest> {
  const { project, task, files } = context;
  const { file, archive, packing, inner } = job;
  sweepTemporaries(project.paths.unpacked);
  const temporary = temporaryPath(project.paths.unpacked);
  try {
    const manifest = await withProgress(task, { action: "unpack", label: archive.name }, (report) => {
      const limits = { budget: new Budget(file, archive.size), signal: task.signal, report };
      const extraction = new Extraction({ folder: memberPath(temporary, ""), members: file.members, inner, ...limits });
      return extraction.run({ path: archive.path, name: archive.name, packing });
    });
    if (await files.firstChanged([archive])) {
      throw failure("INPUT_CHANGED", `"${archive.name}" changed while it was unpacked`, {
        location: { file: archive.path },
        hint: "Run the command again.",
      });
    }
    writeManifest(temporary, manifest);
    remove(folder);
    moveIntoPlace(temporary, folder);
    return manifest;
  } finally {
    discard(temporary);
  }
}
