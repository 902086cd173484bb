import type { Hash } from "../base/hash.ts";
import { getOwn } from "../base/json.ts";

type FileHashes = Readonly<Record<string, Hash | null>>;

/** Words how the files that a host has differ from those in a recipe. */
export function fileDifferences(found: FileHashes, wanted: FileHashes = {}): string[] {
  const differences: string[] = [];
  for (const file of Object.keys({ ...found, ...wanted })) {
    const foundHash = getOwn(found, file);
    const wantedHash = getOwn(wanted, file);
    if (foundHash === wantedHash) continue;
    if (!foundHash) differences.push(`its ${file} is missing`);
    else if (!wantedHash) differences.push(`its ${file} is extra`);
    else differences.push(`its ${file} is different`);
  }
  return differences;
}
