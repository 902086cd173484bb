import { failure } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import { listsFiles, locateFile, type RawFile } from "../datasource.ts";
import { hashInPointer, type LocalCopy, type NamedState, pointerError } from "../raw/local-files.ts";
import type { RawFileState } from "../raw/raw-files.ts";
import type { SourceContext, SourceFile } from "../source.ts";
import { mayHoldFiles, packingOf } from "../unpack/packing.ts";
import { likelyData, memberFilter } from "./members.ts";

const MOST_NAMES_IN_NOTE = 5;

type Member = Required<SourceFile>;

/** Unpacks the files, which must all be present, and chooses among their members. */
export async function filesToRead(
  context: SourceContext,
  rawFiles: readonly RawFileState[],
  options: JsonObject,
): Promise<SourceFile[]> {
  const chosen: Member[][] = [];
  for (const { file, found } of rawFiles) {
    if (!found) continue;
    // A pointer in a checkout has been refused already, when it was hashed.
    const downloadedPointer = file.url === undefined ? undefined : found.states.find(hashInPointer);
    if (downloadedPointer) throw pointerError(downloadedPointer, "download");
    const members = await membersOf(context, { file, found, options });
    const isRaw = new Set<SourceFile>(found.states);
    const guessing = !file.members && options.function === undefined && !listsFiles(options);
    const data = guessing && members.length > 1 ? withoutExtras(context, file, members, options.format) : members;
    const pointer = data.find((member) => !isRaw.has(member) && hashInPointer(member));
    if (pointer) throw pointerError(pointer, "archive");
    chosen.push(data);
  }
  if (!listsFiles(options)) return chosen.flat().map(({ path, name }) => ({ path, name }));
  // A fileset lists every file by its sha256, whichever algorithm the entry uses.
  const listed: SourceFile[] = [];
  for (const { path, name, size, hash } of chosen.flat()) {
    const sha256 = hash.startsWith("sha256:") ? hash : (await context.files.of(path))?.hash;
    listed.push({ path, name, size, hash: sha256 ?? hash });
  }
  return listed;
}

async function membersOf(
  context: SourceContext,
  { file, found, options }: { file: RawFile; found: LocalCopy; options: JsonObject },
): Promise<Member[]> {
  // A fileset unpacks nothing but an archive that the entry itself names.
  const asTheyAre =
    file.unpack === false || (listsFiles(options) && (found.folder || !(file.unpack || mayHoldFiles(file.name))));
  const isWanted = memberFilter(file.members, listsFiles(options));
  const members: Member[][] = [];
  const passedOver: string[] = [];
  for (const state of found.states) {
    const packing = asTheyAre ? undefined : packingOf(state, options, found.folder);
    if (packing) {
      const { unpack } = await import("../unpack/unpack.ts");
      const inner = !listsFiles(options);
      const unpacked = await unpack(context, { file, archive: state, packing, inner });
      members.push(unpacked.members.map((member) => ({ ...member, name: nameOf(member, state, found) })));
      passedOver.push(...unpacked.passedOver);
    } else if (!found.folder || isWanted(withinFolder(file, state))) {
      members.push([state]);
    } else {
      passedOver.push(state.name);
    }
  }
  if (members.some((some) => some.length > 0)) return members.flat();
  const what = `"${file.name}" of datasource "${file.datasource.name}"`;
  throw failure("BAD_INPUT", file.members ? `Nothing in ${what} matches "members"` : `${what} holds no files`, {
    location: locateFile(file, "members"),
    hint: passedOver.length > 0 ? `It holds ${quotedList(passedOver)}.` : "Check that it is the right file.",
  });
}

/** A file's name without the folder's own, which comes before it when the datasource has several items. */
function withinFolder(file: RawFile, { name }: NamedState): string {
  return file.datasource.entry.files.length === 1 ? name : name.slice(name.indexOf("/") + 1);
}

/** The members of an archive in a subfolder are named as if they had been unpacked beside it. */
function nameOf(member: Member, archive: NamedState, { folder }: LocalCopy): string {
  if (!folder) return member.name;
  const subfolder = archive.name.slice(0, archive.name.lastIndexOf("/") + 1);
  return subfolder + member.name;
}

function withoutExtras({ task }: SourceContext, file: RawFile, members: Member[], format: unknown): Member[] {
  const data = new Set(likelyData(members, format));
  const extras = members.filter((member) => !data.has(member)).map(({ name }) => name);
  if (extras.length > 0)
    task.emit({
      type: "note",
      message: `Left out of "${file.name}": ${quotedList(extras, MOST_NAMES_IN_NOTE)}. "members" chooses the files.`,
    });
  return [...data];
}
