import { dirname } from "node:path";
import { discard, moveIntoPlace, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { failure, hasCode } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { filesAt, settle, signatureOfAll } from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-content.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { displace } from "./displace.ts";
import { clearForOutput, makeParent } from "./place-files.ts";
import type { OutputPlace } from "./placed.ts";

/** Writes a table or a value to the file that `export` names, unless that is up to date. */
export async function placeExport(
  workspace: Workspace,
  place: OutputPlace,
  { ref, dataset }: { ref: DatasetRef; dataset: string },
): Promise<void> {
  const isUpToDate = (): boolean => place.heldId() === ref.id;
  if (isUpToDate()) return;
  await place.change(async () => {
    // Another step that has it as an input may have written it meanwhile.
    if (isUpToDate()) return;
    const folder = dirname(place.path);
    await makeParent(workspace, place);
    sweepTemporaries(folder);
    const temporary = temporaryPath(folder);
    try {
      await writeExport(dataset, { path: temporary, place, name: ref.metadata.dataset_name });
      const { hash, size } = await contentOf(temporary);
      if ((await hashAt(place)) !== hash) {
        await clearExport(workspace, place);
        moveIntoPlace(temporary, place.path);
        workspace.task.emit({ type: "transfer", action: "place", label: place.name, bytes: size, state: "done" });
      }
      place.remember({ id: ref.id, hash, signature: signatureOfAll(filesAt(place.path).map(settle)) });
    } finally {
      discard(temporary);
    }
  });
}

/** Deletes an export that edata wrote, and sets anything else at its path aside. The caller holds the path's lock. */
async function clearExport(workspace: Workspace, place: OutputPlace): Promise<void> {
  const files = filesAt(place.path);
  const written = place.last?.hash;
  const isOurs = place.idOf(files) !== undefined || (written !== undefined && (await hashAt(place)) === written);
  const personal = isOurs ? [] : files.map(({ path }) => path);
  displace(workspace, place.name, personal);
  clearForOutput(workspace, place);
}

async function hashAt({ path }: OutputPlace): Promise<Hash | undefined> {
  const [file] = filesAt(path);
  return file?.name === "" && file.stats.isFile() ? (await contentOf(path)).hash : undefined;
}

async function writeExport(dataset: string, to: { path: string; place: OutputPlace; name: string }): Promise<void> {
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  const { writeValueToFile } = await import("../../steps/exchange/file-value.ts");
  try {
    await writeValueToFile(readDatasetFile(dataset).data, { path: to.path, formatFrom: to.place.path });
  } catch (error) {
    if (!hasCode(error, "BAD_VALUE", "BAD_USAGE")) throw error;
    throw failure("BAD_VALUE", `Cannot export "${to.name}" to ${to.place.name}: ${error.message}`, {
      hint: error.hint,
    });
  }
}
