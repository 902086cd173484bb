import { isUtf8 } from "node:buffer";
import { markedEncoding } from "../../base/text.ts";
import { isMacRoman } from "./mac-roman.ts";
import { OpenFile } from "./open-file.ts";
import { badInput, type InputFile, quoted, type Reading } from "./reader.ts";

const PIECE = 1 << 20;
/** How much of a file's start is enough to recognise its kind. */
const HEAD_BYTES = 512;
const LONGEST_UTF8_CHARACTER = 4;
/** A message quotes this much of a line, starting a little before its first byte beyond ASCII. */
const QUOTED_BYTES = 50;
const QUOTED_BYTES_BEFORE = 20;
const LINE_FEED = 0x0a;

// These patterns match bytes, in a text that was decoded as latin1.
const BYTE_ORDER_MARK = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)/;
const BEYOND_ASCII = /[\x80-\xff]/;

/** Four different letters beyond ASCII in a row, or three pairs that start as Shift_JIS does. */
const FOREIGN_RUN = /(?:([\xa1-\xfe])(?!\1)){4}|(?:[\x81-\x90\x98-\x9f][@-\xfc]){3}|(?:[\x82\x83][@-\xfc]){2}/;

const BINARY_KINDS: [signature: RegExp, kind: string, hint: string][] = [
  [/^PK\cC\cD/, "a zip archive or an xlsx workbook", 'Name it .zip, or set the option "format" to "xlsx".'],
  [/^(?:.\x8b\cH|\(\xb5\/\xfd|BZh\d1AY)/, "compressed", "Give it the extension of its compression, such as .gz."],
  [/^PAR1[\0\cU]/, "Parquet", 'Set the option "format" to "parquet".'],
  [/^ARROW1\0/, "Arrow", 'Set the option "format" to "arrow".'],
  [/^\x93NUMPY/, "a NumPy array", 'Set the option "format" to "npy".'],
  [/^\xd0\xcf\cQ\xe0/, "an old .xls workbook", "Save it as .xlsx or .csv."],
  [/^(?:\xff\xfe\0\0|\0\0\xfe\xff)/, "UTF-32", "Save it as UTF-8."],
];

/** The encoding of a text file: by its byte-order mark, else the option, else UTF-8 if valid, else a western one. */
export function encodingOf(file: InputFile, reading: Reading): string {
  using open = new OpenFile(file);
  const head = open.read(0, HEAD_BYTES);
  const start = head.toString("latin1");
  for (const [signature, kind, hint] of BINARY_KINDS) {
    if (signature.test(start)) throw badInput(file, `it is ${kind}, not text that edata reads`, { hint });
  }
  const stated = statedEncoding(file, reading.options.encoding);
  const known = BYTE_ORDER_MARK.test(start) ? markedEncoding(head) : (stated ?? markedEncoding(head));
  const mayBeUtf8 = known === undefined || known === "utf-8";
  const fault = mayBeUtf8 ? firstFault(open) : undefined;
  if (fault && (known || fault.amidUtf8)) {
    throw badInput(file, `it is UTF-8, but has a byte that is not, in ${quoted(fault.near("utf-8"))}`, {
      line: fault.line,
      hint: 'Repair that line, or set the option "encoding" to what the file was saved in.',
    });
  }
  const western = fault?.isMacRoman && !reading.fromProgram ? "macintosh" : "windows-1252";
  if (western === "macintosh") reading.noteCorrection?.("mac-roman");
  else if (fault?.isForeign) {
    throw badInput(file, `it is neither UTF-8 nor windows-1252, which gives ${quoted(fault.near("windows-1252"))}`, {
      line: fault.line,
      hint: 'Set the option "encoding", for example to "windows-1251", "shift_jis", "gbk", "big5" or "euc-kr".',
    });
  }
  if (fault) {
    reading.warn(file, `the text is not UTF-8, and is read as ${western}: ${quoted(fault.near(western))}`, {
      line: fault.line,
      hint: 'Set the option "encoding" to confirm this, or to another, such as "windows-1251" or "shift_jis".',
    });
  }
  const encoding = known ?? (fault ? western : "utf-8");
  reading.guess("encoding", encoding);
  return encoding;
}

export function statedEncoding(file: InputFile, label: string | undefined): string | undefined {
  if (label === undefined) return undefined;
  // Python's names for these encodings are not among those that TextDecoder knows.
  const standardLabel = label
    .replace(/^utf[-_]?8[-_]sig$/i, "utf-8")
    .replace(/^latin[-_]1$/i, "latin1")
    .replace(/^mac[-_ ]?roman$/i, "macintosh");
  try {
    return new TextDecoder(standardLabel as Bun.Encoding).encoding;
  } catch (cause) {
    const hint = 'Use a name such as "utf-8", "utf-16le", "windows-1252", "iso-8859-2", "shift_jis" or "gbk".';
    throw badInput(file, `the encoding ${quoted(label)} is unknown`, { hint, cause });
  }
}

/** The first line of a file that is not valid UTF-8. */
interface Fault {
  line: number;
  /** The file has well-formed multi-byte text too, which any other encoding would garble. */
  amidUtf8: boolean;
  /** The file has runs of bytes that no western language has, so it is probably in another script. */
  isForeign: boolean;
  isMacRoman: boolean;
  /** A part of that line, as it reads in the given encoding. */
  near(encoding: string): string;
}

/** The file in pieces that split no UTF-8 character. */
function* wholePieces(open: OpenFile): Generator<Buffer> {
  const buffer = Buffer.allocUnsafeSlow(PIECE);
  for (let position = 0; ; ) {
    let end = open.readInto(buffer, position);
    if (end === 0) return;
    if (end === PIECE) {
      // The last character may be incomplete, so it is left for the next piece.
      end--;
      while (end > PIECE - LONGEST_UTF8_CHARACTER && continuesCharacter(buffer[end] ?? 0)) end--;
    }
    yield buffer.subarray(0, end);
    position += end;
  }
}

/** In UTF-8, every byte of a character but the first has the bits 10 at its top. */
function continuesCharacter(byte: number): boolean {
  return (byte & 0xc0) === 0x80;
}

/** Text in another encoding has some valid UTF-8 characters by chance, but not twice as many as invalid ones. */
function isMostlyUtf8(piece: Buffer): boolean {
  const beyondAscii = piece.toString("utf8").replace(/[\0-\x7f]+/g, "");
  const wellFormed = beyondAscii.replaceAll("\ufffd", "").length;
  const malformed = beyondAscii.length - wellFormed;
  return wellFormed > 0 && wellFormed >= 2 * malformed;
}

function firstFault(open: OpenFile): Fault | undefined {
  if (wholePieces(open).every((piece) => isUtf8(piece))) return undefined;
  let line = 1;
  let amidUtf8 = false;
  for (const piece of wholePieces(open)) {
    const lineEnd = piece.includes(LINE_FEED) ? "\n" : "\r";
    const lines = piece.toString("latin1").split(lineEnd);
    // The bytes of each line, or `undefined` for a line that is all ASCII.
    const unusual = lines.map((text) => (BEYOND_ASCII.test(text) ? Buffer.from(text, "latin1") : undefined));
    const unusualCount = unusual.filter(Boolean).length;
    const validCount = unusual.filter((bytes) => bytes && isUtf8(bytes)).length;
    const halfAreValid = validCount > 0 && validCount * 2 >= unusualCount;
    amidUtf8 ||= halfAreValid || isMostlyUtf8(piece);
    const at = unusual.findIndex((bytes) => bytes && !isUtf8(bytes));
    const faulty = unusual[at];
    if (faulty) {
      const firstBeyondAscii = faulty.findIndex((byte) => byte >= 0x80);
      const start = Math.max(0, firstBeyondAscii - QUOTED_BYTES_BEFORE);
      const excerpt = faulty.subarray(start, start + QUOTED_BYTES);
      const near = (encoding: string): string => new TextDecoder(encoding as Bun.Encoding).decode(excerpt).trim();
      const isForeign = lines.some((text) => FOREIGN_RUN.test(text));
      return { line: line + at, amidUtf8, isForeign, isMacRoman: isMacRoman(piece), near };
    }
    line += lines.length - 1;
  }
  return undefined;
}
