// Words DuckDB's errors as ours, with their place in the user's SQL.
import { fileError } from "../../base/disk/system-errors.ts";
import { type EasydataError, failure, type Location } from "../../base/errors.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { DuckDbError } from "../duckdb/api.ts";
import { nameIn, type Token, tokensOf } from "./syntax.ts";

export interface Span {
  offset: number;
  length: number;
}

/** What it takes to word an error in a text of SQL. */
interface Circumstances {
  sql: string;
  /** The place of a span of the SQL in the user's file; without a span, that of the SQL as a whole. */
  locate(span: Span | undefined): Location | undefined;
  /** The tables that the SQL may name. */
  tables: readonly string[];
  scratch: string;
}

const DISK_IS_FULL = /No space left on device|max_temp_directory_size/;
const ERRNO_BY_TEXT: [text: RegExp, code: string][] = [
  [DISK_IS_FULL, "ENOSPC"],
  [/Disk quota exceeded/, "EDQUOT"],
  [/File too large/, "EFBIG"],
];
const NEEDS_EXTENSION = /exists in the \w+ extension|requires the extension|\.duckdb.extensions|external extensions/;
const ONLY_INPUTS = 'SQL reads datasets and nothing else. Add a file or a URL with "edata add source", and name that.';

/** The table that an error says does not exist. */
export function missingTableOf(error: unknown): string | undefined {
  const isMissing = error instanceof DuckDbError && /^Table with name .* does not exist/s.test(error.message);
  return isMissing ? error.subject : undefined;
}

/** Words an error of DuckDB's as one of ours. */
export function explainSqlError(error: DuckDbError, circumstances: Circumstances): EasydataError {
  const { sql, tables, scratch } = circumstances;
  const errno =
    ["IO", "Out of Memory"].includes(error.kind) && ERRNO_BY_TEXT.find(([text]) => text.test(error.message));
  if (errno) return fileError("write", scratch, Object.assign(new Error(error.message), { code: errno[1] }));

  const tokens = tokensOf(sql);
  const span = spanOf(error, sql, tokens);
  const refuse = (message: string, hint?: string): EasydataError =>
    failure("STEP_FAILED", message, { location: circumstances.locate(span), hint });
  const [firstLine = "", ...advice] = error.message.split("\n").filter((line) => line.trim());
  const missing = missingTableOf(error);
  if (missing !== undefined) {
    const all = tables.length > 0 ? `The tables are ${quotedList(tables)}.` : "There are no tables.";
    return refuse(`There is no table "${missing}"`, didYouMean(missing, tables) ?? all);
  }
  if (NEEDS_EXTENSION.test(error.message)) {
    return refuse("SQL cannot use extensions", `JSON and time zones are built in. ${ONLY_INPUTS}`);
  }
  if (error.kind === "Permission") return refuse(firstLine.replace(/ - file system .*/, ""), ONLY_INPUTS);
  if (error.kind === "Out of Memory") {
    const hint = 'Not every operation can spill to disk. Give a step more with "resources": { "memory": "8GB" }.';
    return refuse(`The query ran out of memory: ${firstLine}`, hint);
  }
  if (error.kind === "Param") return refuse(firstLine, 'Give it one in "params", or for "edata query" with --param.');
  if (/configuration has been locked/.test(firstLine)) {
    return refuse("SQL cannot change DuckDB's settings", 'A step\'s "resources" set its memory and its cores.');
  }
  const unquoted = error.kind === "Parser" && unquotedTable(sql, span, tables);
  if (unquoted) return refuse(firstLine, `Write "${unquoted}" in double quotes.`);
  return refuse(firstLine, advice.map((line) => line.trim()).join("\n") || undefined);
}

function spanOf(error: DuckDbError, sql: string, tokens: readonly Token[]): Span | undefined {
  const offset = offsetOf(error, sql, tokens);
  if (offset === undefined) return undefined;
  // An error at the end of the input is shown at the last token.
  const token = tokens.findLast((candidate) => candidate.offset <= offset);
  return token && { offset: token.offset, length: token.text.length };
}

function offsetOf(
  { kind, position, subject, message }: DuckDbError,
  sql: string,
  tokens: readonly Token[],
): number | undefined {
  if (position === undefined) {
    const named = kind === "Param" ? `$${subject}` : /"([^"]+)"/.exec(message)?.[1];
    return tokens.find((token) => nameIn(token) === named?.toLowerCase())?.offset;
  }
  // The parser counts characters, and the rest of DuckDB counts bytes.
  if (kind === "Parser") return [...sql].slice(0, position).join("").length;
  return Buffer.from(sql).subarray(0, position).toString().length;
}

/** A table whose name the parser stopped in. It has a mark, as `site-a` has, or is a word of SQL, as `order` is. */
function unquotedTable(sql: string, span: Span | undefined, tables: readonly string[]): string | undefined {
  if (!span) return undefined;
  return tables.find((table) => {
    const start = sql.lastIndexOf(table, span.offset);
    if (start < 0 || span.offset >= start + table.length || sql[start - 1] === '"') return false;
    const isWordAfterFrom = span.length === table.length && /\b(from|join)\s+$/i.test(sql.slice(0, start));
    return /\W/.test(table) || isWordAfterFrom;
  });
}
