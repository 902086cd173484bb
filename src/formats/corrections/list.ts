/**
 * What edata 0.1.0 misread. A recipe names those that apply to its files, so a pin made by a misread becomes stale and
 * every other stands. Each says what it did, after the word "it".
 */
export const CORRECTIONS = {
  "aligned-columns": "read columns between spaces as one",
  "notes-above-header": "took a note above the table for its header",
  "null-marks": "read numbers as text because of a mark for missing values",
  "escaped-quotes": "kept the quotes around cells in which a backslash escapes a quote",
  "mac-roman": "read Mac Roman as windows-1252",
  "partition-columns": "left out the columns that the folders' names hold",
  "twin-fields": "lost one of two fields of the same name",
  "decimal-target": "gave decimals of the target as numbers that are not the nearest",
  "chosen-files": "read the notes beside the data",
  refused: "made data of a file that cannot be read",
} as const;

export type Correction = keyof typeof CORRECTIONS;
