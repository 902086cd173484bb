// The formats, by name, extension and first bytes. An up-to-date check loads this file, so it imports no reader.
import { READ_FORMATS, type ReadFormat, type ReadOptions } from "../catalog/schemas/read-options.ts";
import type { Reader } from "./reading/reader.ts";

/**
 * Raise it when a reader gives another value for any file. It is in the recipe of every source, and of SQL that reads
 * a file. They all run once more, and where the ids stay the same, nothing downstream does.
 */
export const READER_VERSION = 2;

type ReadOption = keyof ReadOptions;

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
  "header_rows",
  "names",
  "trim",
];
const CSV_OPTIONS: ReadOption[] = [...GRID_OPTIONS, "encoding", "delimiter", "quote", "escape", "comment"];
const SHEET_OPTIONS: ReadOption[] = [...GRID_OPTIONS, "sheet"];

/** Every format that edata reads. A new one is a file, an entry here, and its name in the option `format`. */
export const FORMATS: Record<ReadFormat, Format> = {
  csv: {
    extensions: ["csv", "psv"],
    options: CSV_OPTIONS,
    load: async () => (await import("./csv/read-csv.ts")).readCsv,
  },
  tsv: {
    extensions: ["tsv", "tab"],
    options: CSV_OPTIONS,
    load: async () => (await import("./csv/read-csv.ts")).readCsv,
  },
  json: {
    extensions: ["json", "geojson", "topojson"],
    options: [...TYPE_OPTIONS, "encoding"],
    load: async () => (await import("./json/read-json.ts")).readJson,
  },
  jsonl: {
    extensions: ["jsonl", "ndjson", "jsonlines"],
    options: [...TYPE_OPTIONS, "encoding"],
    load: async () => (await import("./json/read-json.ts")).readJsonLines,
  },
  yaml: {
    extensions: ["yaml", "yml"],
    options: [...TYPE_OPTIONS, "encoding"],
    load: async () => (await import("./json/yaml-and-toml.ts")).readYaml,
  },
  toml: {
    extensions: ["toml"],
    options: ["encoding"],
    load: async () => (await import("./json/yaml-and-toml.ts")).readToml,
  },
  parquet: {
    extensions: ["parquet", "parq", "pq"],
    signature: /^PAR1[\0\cU]/,
    options: TYPE_OPTIONS,
    load: async () => (await import("./parquet/read-parquet.ts")).readParquet,
  },
  arrow: {
    extensions: ["arrow", "arrows", "feather", "ipc"],
    signature: /^(?:ARROW1\0|\xff{4}[^\xff][\s\S]\0\0)/,
    options: TYPE_OPTIONS,
    load: async () => (await import("./arrow/arrow.ts")).readArrow,
  },
  xlsx: {
    extensions: ["xlsx", "xlsm"],
    signature: /^PK\cC\cD[\s\S]{26}(?:\[Content_Types\]\.xml|_rels\/|docProps\/|xl\/)/,
    options: SHEET_OPTIONS,
    load: async () => (await import("./sheets/read-xlsx.ts")).readXlsx,
  },
  xls: {
    extensions: ["xls"],
    signature: /^\xd0\xcf\cQ\xe0\xa1\xb1\cZ\xe1/,
    options: SHEET_OPTIONS,
    load: async () => (await import("./sheets/xls.ts")).readXls,
  },
  ods: {
    extensions: ["ods"],
    signature: /^PK\cC\cD[\s\S]{26}mimetypeapplication\/vnd\.oasis\.opendocument\.spreadsheet/,
    options: SHEET_OPTIONS,
    load: async () => (await import("./sheets/ods.ts")).readOds,
  },
  npy: {
    extensions: ["npy"],
    signature: /^\x93NUMPY/,
    options: [],
    load: async () => (await import("./npy.ts")).readNpy,
  },
  npz: {
    extensions: ["npz"],
    signature: /^PK\cC\cD[\s\S]{26}[\w.-]+\.npy/,
    options: [],
    load: async () => (await import("./npy.ts")).readNpz,
  },
  sqlite: {
    extensions: ["sqlite", "sqlite3", "db"],
    signature: /^SQLite format 3\0/,
    options: [...TYPE_OPTIONS, "table"],
    load: async () => (await import("./sqlite.ts")).readSqlite,
  },
  arff: {
    extensions: ["arff"],
    options: [...TYPE_OPTIONS, "encoding"],
    load: async () => (await import("./arff.ts")).readArff,
  },
  stata: {
    extensions: ["dta"],
    signature: /^<stata_dta><header>/,
    options: [...TYPE_OPTIONS, "encoding", "labels"],
    load: async () => (await import("./stata.ts")).readStata,
  },
  spss: {
    extensions: ["sav", "zsav"],
    signature: /^\$FL[23]@\(#\)/,
    options: [...TYPE_OPTIONS, "encoding", "labels"],
    load: async () => (await import("./spss.ts")).readSpss,
  },
  rds: {
    extensions: ["rds", "rda", "rdata"],
    signature: /^(?:RD[XA][23]\r?\n)?(?:X\n\0\0\0[\cB\cC]|A\r?\n[23](?:\r?\n\d{6}){2}\r?\n)/,
    options: [...TYPE_OPTIONS, "encoding", "table"],
    load: async () => (await import("./r/read-r.ts")).readRds,
  },
  fwf: {
    extensions: ["fwf"],
    options: [...GRID_OPTIONS, "encoding", "comment", "widths"],
    load: async () => (await import("./fwf.ts")).readFixedWidth,
  },
  text: {
    extensions: ["txt", "text", "md"],
    options: ["encoding"],
    load: async () => (await import("./reading/text.ts")).readTexts,
  },
};

/** Raise it when a writer gives other bytes for any value. Each `export` is then written once more. */
export const WRITER_VERSION = 2;

export const WRITE_FORMATS = ["csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx", "npy"] as const;

export type WriteFormat = (typeof WRITE_FORMATS)[number];

export function extensionOf(fileName: string): string {
  return /\.([^./\\]+)$/.exec(fileName)?.[1]?.toLowerCase() ?? "";
}

/** The format that a file's extension stands for, in any case. */
export function readFormatOf(fileName: string): ReadFormat | undefined {
  const extension = extensionOf(fileName);
  return READ_FORMATS.find((format) => FORMATS[format].extensions.includes(extension));
}

/** The format that a file's first bytes are the mark of. */
export function formatOfStart(head: Buffer): ReadFormat | undefined {
  const start = head.toString("latin1");
  return READ_FORMATS.find((format) => FORMATS[format].signature?.test(start));
}

/** These promise something that the format's writer does not produce: pipes, macros, geometry, Arrow's stream form. */
const READ_ONLY_EXTENSIONS = ["psv", "xlsm", "topojson", "arrows"];

export function writeFormatOf(fileName: string): WriteFormat | undefined {
  if (READ_ONLY_EXTENSIONS.includes(extensionOf(fileName))) return undefined;
  const format = readFormatOf(fileName);
  return WRITE_FORMATS.find((written) => written === format);
}

/** What to do with files that no reader takes. */
export const WITHOUT_READING = 'To use it as it is, add it with "--read format=fileset", or open it from a shell step.';

const throughPandas = (read: string): string =>
  `Convert it: python -c "import pandas; pandas.${read}.to_parquet('out.parquet')"`;

/** Formats that are too large to read without a library, and have none that fits in edata. */
const UNREAD: [extensions: string[], kind: string, hint: string][] = [
  [["sas7bdat"], "a SAS data set", throughPandas("read_sas('in.sas7bdat', encoding='infer')")],
  [["xpt"], "a SAS transport file", throughPandas("read_sas('in.xpt', encoding='latin1')")],
  [["por"], "a portable SPSS file", "Convert it: readstat in.por out.sav"],
  [["h5", "hdf5", "hdf"], "HDF5", throughPandas("read_hdf('in.h5')")],
  [
    ["nc"],
    "NetCDF",
    `Convert it: python -c "import xarray; xarray.open_dataset('in.nc').to_dataframe().to_parquet('out.parquet')"`,
  ],
  [["orc"], "ORC", throughPandas("read_orc('in.orc')")],
  [["pkl", "pickle"], "a Python pickle", throughPandas("read_pickle('in.pkl')")],
  [["xlsb", "numbers"], "a workbook of a kind", "Open it, and save the sheet as .xlsx or .csv."],
];

/** What a file of this name is, and how to convert it, if it is a well-known format that edata does not read. */
export function unreadFormatOf(fileName: string): { kind: string; hint: string } | undefined {
  const found = UNREAD.find(([extensions]) => extensions.includes(extensionOf(fileName)));
  return found && { kind: found[1], hint: `${found[2]}\n${WITHOUT_READING}` };
}
