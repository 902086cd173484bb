import type { ReadFormat, ReadOptions } from "../catalog/schemas/read-options.ts";
import type { Reader } from "./reading/reader.ts";

export type ReadOption = keyof ReadOptions;

export interface Format {
  extensions: readonly string[];
  /** Matches the first bytes of every such file, decoded as latin1, and those of no other format. */
  signature?: RegExp;
  /**
   * The options that it uses, besides `format`, `target` and `filename`. A reader that takes `header` applies `types`
   * by itself; the tables of the others are converted afterwards.
   */
  options: readonly ReadOption[];
  load(): Promise<Reader>;
}

const TYPE_OPTIONS: ReadOption[] = ["types", "null_values", "decimal", "thousands", "date_order", "first_year"];
const GRID_OPTIONS: ReadOption[] = [
  ...TYPE_OPTIONS,
  "skip_rows",
  "skip_footer",
  "skip_empty_rows",
  "header",
  "names",
  "trim",
];
const CSV_OPTIONS: ReadOption[] = [...GRID_OPTIONS, "encoding", "delimiter", "quote", "escape", "comment"];
const SHEET_OPTIONS: ReadOption[] = [...GRID_OPTIONS, "sheet"];

/** Every format that edata reads. A new one is a folder, an entry here, and its name in the option `format`. */
export const FORMATS: Record<ReadFormat, Format> = {
  csv: {
    extensions: ["csv", "psv"],
    options: CSV_OPTIONS,
    load: async () => (await import("./csv/read.ts")).readCsv,
  },
  tsv: {
    extensions: ["tsv", "tab"],
    options: CSV_OPTIONS,
    load: async () => (await import("./csv/read.ts")).readCsv,
  },
  json: {
    extensions: ["json", "geojson", "topojson"],
    options: [...TYPE_OPTIONS, "encoding"],
    load: async () => (await import("./json/read.ts")).readJson,
  },
  jsonl: {
    extensions: ["jsonl", "ndjson", "jsonlines"],
    options: [...TYPE_OPTIONS, "encoding"],
    load: async () => (await import("./json/read.ts")).readJsonLines,
  },
  parquet: {
    extensions: ["parquet", "parq", "pq"],
    signature: /^PAR1[\0\cU]/,
    options: TYPE_OPTIONS,
    load: async () => (await import("./parquet/read.ts")).readParquet,
  },
  arrow: {
    extensions: ["arrow", "arrows", "feather", "ipc"],
    signature: /^(?:ARROW1\0|\xff{4}[^\xff][\s\S]\0\0)/,
    options: TYPE_OPTIONS,
    load: async () => (await import("./arrow/read.ts")).readArrow,
  },
  xlsx: {
    extensions: ["xlsx", "xlsm"],
    signature: /^PK\cC\cD[\s\S]{26}(?:\[Content_Types\]\.xml|_rels\/|docProps\/|xl\/)/,
    options: SHEET_OPTIONS,
    load: async () => (await import("./xlsx/read.ts")).readXlsx,
  },
  xls: {
    extensions: ["xls"],
    signature: /^\xd0\xcf\cQ\xe0\xa1\xb1\cZ\xe1/,
    options: SHEET_OPTIONS,
    load: async () => (await import("./xls/read.ts")).readXls,
  },
  ods: {
    extensions: ["ods"],
    signature: /^PK\cC\cD[\s\S]{26}mimetypeapplication\/vnd\.oasis\.opendocument\.spreadsheet/,
    options: SHEET_OPTIONS,
    load: async () => (await import("./ods/read.ts")).readOds,
  },
  npy: {
    extensions: ["npy"],
    signature: /^\x93NUMPY/,
    options: [],
    load: async () => (await import("./npy/read.ts")).readNpy,
  },
  npz: {
    extensions: ["npz"],
    signature: /^PK\cC\cD[\s\S]{26}[\w.-]+\.npy/,
    options: [],
    load: async () => (await import("./npz/read.ts")).readNpz,
  },
  sqlite: {
    extensions: ["sqlite", "sqlite3", "db"],
    signature: /^SQLite format 3\0/,
    options: [...TYPE_OPTIONS, "table"],
    load: async () => (await import("./sqlite/read.ts")).readSqlite,
  },
  arff: {
    extensions: ["arff"],
    options: [...TYPE_OPTIONS, "encoding"],
    load: async () => (await import("./arff/read.ts")).readArff,
  },
  stata: {
    extensions: ["dta"],
    signature: /^<stata_dta><header>/,
    options: [...TYPE_OPTIONS, "encoding", "labels"],
    load: async () => (await import("./stata/read.ts")).readStata,
  },
  spss: {
    extensions: ["sav", "zsav"],
    signature: /^\$FL[23]@\(#\)/,
    options: [...TYPE_OPTIONS, "encoding", "labels"],
    load: async () => (await import("./spss/read.ts")).readSpss,
  },
  rds: {
    extensions: ["rds", "rda", "rdata"],
    signature: /^(?:RDX[23]\n)?X\n\0\0\0[\cB\cC]/,
    options: [...TYPE_OPTIONS, "encoding", "table"],
    load: async () => (await import("./rds/read.ts")).readRds,
  },
  fwf: {
    extensions: ["fwf"],
    options: [...GRID_OPTIONS, "encoding", "comment", "widths"],
    load: async () => (await import("./fwf/read.ts")).readFixedWidth,
  },
  text: {
    extensions: ["txt", "text", "md"],
    options: ["encoding"],
    load: async () => (await import("./reading/text.ts")).readTexts,
  },
};
