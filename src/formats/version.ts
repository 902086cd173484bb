/**
 * Part of every source step's recipe, so raising it reruns them all. Where a reader gives another value for only some
 * files, add a correction in corrections/ instead.
 */
export const READER_VERSION = 1;
