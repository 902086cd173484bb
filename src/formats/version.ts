/**
 * Raise it when a reader gives another value for any file. It is in the recipe of every source, and of SQL that reads
 * a file. They all run once more, and where the ids stay the same, nothing downstream does.
 */
export const READER_VERSION = 2;
