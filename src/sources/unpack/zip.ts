import { posix } from "node:path";
import { ZipArchive, type ZipMember } from "../../formats/zip.ts";
import type { ArchiveEntry } from "./entry.ts";

const LONGEST_LINK_TARGET = 4096;

export async function* zipEntries(path: string): AsyncGenerator<ArchiveEntry> {
  using zip = await ZipArchive.open(path);
  for await (const member of zip.members()) {
    const isFolder = member.name.endsWith("/");
    if (!isFolder) yield await entryOf(member);
  }
}

async function entryOf(member: ZipMember): Promise<ArchiveEntry> {
  const { name } = member;
  if (!member.isSymlink) return { kind: "file", name, open: async () => member.chunks() };
  if (member.size > LONGEST_LINK_TARGET) return { kind: "other", name };
  // A link's content is the path that it points to.
  const content = Buffer.concat(await Array.fromAsync(member.chunks())).toString();
  const target = posix.isAbsolute(content) ? content : posix.join(posix.dirname(name), content);
  return { kind: "link", name, target };
}
