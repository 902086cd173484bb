/** Hidden files start with ".", and the lock files of Microsoft Office with "~$". */
const JUNK_PREFIXES = [".", "~$"];
const JUNK_NAME = /^(__MACOSX|__pycache__|Thumbs\.db|desktop\.ini)$/i;

/** Whether a file or folder of this name is hidden, or left behind by a system or an editor. */
export function isHiddenOrJunk(name: string): boolean {
  return JUNK_PREFIXES.some((prefix) => name.startsWith(prefix)) || JUNK_NAME.test(name);
}
