/** Part of every source edge's recipe. Raise it when a reader gives another value for the same bytes and options. */
export const READER_VERSION = 1;
