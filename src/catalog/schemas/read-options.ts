import type { Schema } from "../schema.ts";

export const READ_FORMATS = [
  "csv",
  "tsv",
  "json",
  "jsonl",
  "yaml",
  "toml",
  "parquet",
  "arrow",
  "xlsx",
  "xls",
  "ods",
  "npy",
  "npz",
  "sqlite",
  "arff",
  "stata",
  "spss",
  "rds",
  "fwf",
  "text",
] as const;
const COLUMN_TYPES = ["text", "int64", "float64", "bool", "date", "timestamp"] as const;
export const DATE_ORDERS = ["dmy", "mdy", "ymd"] as const;
const DECIMAL_MARKS = [".", ","] as const;
const THOUSANDS_MARKS = [",", ".", " ", "'", ""] as const;

export type ReadFormat = (typeof READ_FORMATS)[number];
export type ColumnTypeName = (typeof COLUMN_TYPES)[number];
export type DateOrder = (typeof DATE_ORDERS)[number];

/** A datasource's `read`, or a source edge's `datasource_opts`. What is left out is guessed from the file. */
export interface ReadOptions {
  format?: ReadFormat;
  encoding?: string | string[];
  delimiter?: string;
  quote?: string;
  escape?: string;
  comment?: string;
  trim?: boolean;
  skip_rows?: number;
  skip_footer?: number;
  skip_empty_rows?: boolean;
  header?: boolean;
  header_rows?: number;
  names?: string[];
  decimal?: (typeof DECIMAL_MARKS)[number];
  thousands?: (typeof THOUSANDS_MARKS)[number];
  date_order?: DateOrder;
  first_year?: number;
  null_values?: string[];
  types?: Record<string, ColumnTypeName>;
  sheet?: string | number;
  table?: string;
  labels?: boolean;
  widths?: number[];
  filename?: boolean | string;
  target?: string;
}

const SIGN_OR_NONE = { pattern: "^[!-~]?$", patternErrorMessage: 'one ASCII character or ""' };

export const READ_OPTIONS: Schema = {
  type: "object",
  description: "How to read the files. What is left out is guessed.",
  additionalProperties: false,
  properties: {
    format: { enum: READ_FORMATS, description: "The files' format. By default it follows their content and names." },
    encoding: {
      type: ["string", "array"],
      items: { type: "string" },
      minItems: 1,
      description: 'For text that is not UTF-8, such as "windows-1252". Of a list, each file has the first that fits.',
    },
    delimiter: {
      type: "string",
      pattern: "^[\\x01-\\t\\x1c-~]$",
      patternErrorMessage: "one ASCII character",
      description: 'The character between cells, such as ";" or "\\t". With " ", a run of blanks is one delimiter.',
    },
    quote: { type: "string", ...SIGN_OR_NONE, description: 'The character around quoted cells; "" for none.' },
    escape: {
      type: "string",
      ...SIGN_OR_NONE,
      description: "The character before a quote inside quotes, if not a quote.",
    },
    comment: { type: "string", ...SIGN_OR_NONE, description: "Lines that start with this character are left out." },
    trim: { type: "boolean", description: "Whether spaces around unquoted text are removed. Default: true." },
    skip_rows: { type: "integer", minimum: 0, description: "How many lines or sheet rows lie above the table." },
    skip_footer: {
      type: "integer",
      minimum: 0,
      description: "How many lines or sheet rows, not counting empty ones, lie below the table.",
    },
    skip_empty_rows: {
      type: "boolean",
      description: "Whether rows of only empty cells are left out, rather than read as nulls. Default: true.",
    },
    header: { type: "boolean", description: "Whether the table's first row names the columns. Default: true." },
    header_rows: {
      type: "integer",
      minimum: 1,
      description:
        "How many rows the header takes. The first names the columns, and the rest, such as units, are left out.",
    },
    names: {
      type: "array",
      items: { type: "string" },
      minItems: 1,
      description: 'Names for all columns. They replace the header; add "header": false if there is none.',
    },
    decimal: { enum: DECIMAL_MARKS, description: "The decimal mark." },
    thousands: { enum: THOUSANDS_MARKS, description: 'The mark between groups of digits; "" for none.' },
    date_order: { enum: DATE_ORDERS, description: 'The order of day, month and year in dates such as "03/04/2020".' },
    first_year: {
      type: "integer",
      minimum: 0,
      description: "The earliest year that two digits can stand for. Default: 1969.",
    },
    null_values: {
      type: "array",
      items: { type: "string" },
      description: 'Cells that are null in every column, such as ["-999"]. Replaces the usual NA, N/A, null and so on.',
    },
    types: {
      type: "object",
      additionalProperties: { enum: COLUMN_TYPES },
      description: 'Types by column name, such as { "zip": "text" }. The name "*" stands for all other columns.',
    },
    sheet: {
      type: ["string", "integer"],
      minimum: 1,
      description: "A workbook's sheet, by name or by position from 1. Default: the first visible one with a table.",
    },
    table: { type: "string", description: "A database's table, or an object that R saved. Default: the first." },
    labels: {
      type: "boolean",
      description: "Whether value labels replace the codes of Stata and SPSS. Default: where every value has one.",
    },
    widths: {
      type: "array",
      items: { type: "integer", minimum: 1 },
      minItems: 1,
      description: "The width of each column in characters, for a file of fixed widths.",
    },
    filename: {
      type: ["boolean", "string"],
      description: 'Adds each row\'s file as a column, called "filename" or as given. Texts then make a table.',
    },
    target: { type: "string", description: "The column to move from the table to the dataset's target." },
  },
};
