import { isUtf8 } from "node:buffer";
import { markedEncoding } from "../../base/text.ts";
import { OpenFile } from "./open-file.ts";
import { badInput, type InputFile, quoted, type Reading } from "./reader.ts";

const PIECE = 1 << 20;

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

/** The encoding of a text file: by its byte-order mark, else the option, else UTF-8 if valid, else windows-1252. */
export function encodingOf(file: InputFile, reading: Reading): string {
  using open = new OpenFile(file);
  const head = open.read(0, 512);
  const signature = head.toString("latin1");
  const binary = BINARY_KINDS.find(([pattern]) => pattern.test(signature));
  if (binary) throw badInput(file, `it is ${binary[1]}, not text that edata reads`, { hint: binary[2] });
  const stated = statedEncoding(file, reading.options.encoding);
  const hasMark = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)/.test(signature);
  const known = hasMark ? markedEncoding(head) : (stated ?? markedEncoding(head));
  const fault = (known ?? "utf-8") === "utf-8" ? firstFault(open) : undefined;
  if (fault && (known || fault.amidUtf8)) {
    throw badInput(file, `it is UTF-8, but has a byte that is not, in ${quoted(fault.near("utf-8"))}`, {
      line: fault.line,
      hint: 'Repair that line, or set the option "encoding" to what the file was saved in.',
    });
  }
  if (fault?.isForeign) {
    throw badInput(file, `it is neither UTF-8 nor windows-1252, which gives ${quoted(fault.near("windows-1252"))}`, {
      line: fault.line,
      hint: 'Set the option "encoding", for example to "windows-1251", "shift_jis", "gbk", "big5" or "euc-kr".',
    });
  }
  if (fault) {
    reading.warn(file, `the text is not UTF-8, and is read as windows-1252: ${quoted(fault.near("windows-1252"))}`, {
      line: fault.line,
      hint: 'Set the option "encoding" to confirm this, or to another, such as "windows-1251" or "shift_jis".',
    });
  }
  const encoding = known ?? (fault ? "windows-1252" : "utf-8");
  reading.guess("encoding", encoding);
  return encoding;
}

function statedEncoding(file: InputFile, label: string | undefined): string | undefined {
  if (label === undefined) return undefined;
  const python = label.replace(/^utf[-_]?8[-_]sig$/i, "utf-8").replace(/^latin[-_]1$/i, "latin1");
  try {
    return new TextDecoder(python as Bun.Encoding).encoding;
  } catch (cause) {
    const hint = 'Use a name such as "utf-8", "utf-16le", "windows-1252", "iso-8859-2", "shift_jis" or "gbk".';
    throw badInput(file, `the encoding ${quoted(label)} is unknown`, { hint, cause });
  }
}

interface Fault {
  line: number;
  /** The file has well-formed multi-byte text too, which any other encoding would garble. */
  amidUtf8: boolean;
  /** Bytes come in runs that no western language has: another script. */
  isForeign: boolean;
  near(encoding: string): string;
}

/** The file in pieces that split no UTF-8 character. */
function* wholePieces(open: OpenFile): Generator<Buffer> {
  const buffer = Buffer.allocUnsafeSlow(PIECE);
  for (let position = 0; ; ) {
    let end = open.readInto(buffer, position);
    if (end === 0) return;
    if (end === PIECE) {
      do end--;
      while (end > PIECE - 4 && ((buffer[end] ?? 0) & 0xc0) === 0x80);
    }
    yield buffer.subarray(0, end);
    position += end;
  }
}

/** Other encodings form well-formed pairs by chance, but not twice as often as they fail to. */
function isMostlyUtf8(piece: Buffer): boolean {
  const beyondAscii = piece.toString("utf8").replace(/[\0-\x7f]+/g, "");
  const wellFormed = beyondAscii.replaceAll("\ufffd", "").length;
  return wellFormed > 0 && wellFormed >= 2 * (beyondAscii.length - wellFormed);
}

function firstFault(open: OpenFile): Fault | undefined {
  if (wholePieces(open).every((piece) => isUtf8(piece))) return undefined;
  let line = 1;
  let amidUtf8 = false;
  for (const piece of wholePieces(open)) {
    const lines = piece.toString("latin1").split(piece.includes(0x0a) ? "\n" : "\r");
    const unusual = lines.map((text) => (/[\x80-\xff]/.test(text) ? Buffer.from(text, "latin1") : undefined));
    const at = unusual.findIndex((bytes) => bytes && !isUtf8(bytes));
    const valid = unusual.filter((bytes) => bytes && isUtf8(bytes)).length;
    amidUtf8 ||= (valid > 0 && valid * 2 >= unusual.filter(Boolean).length) || isMostlyUtf8(piece);
    const faulty = unusual[at];
    if (faulty) {
      const start = Math.max(0, faulty.findIndex((byte) => byte >= 0x80) - 20);
      const near = (encoding: string): string =>
        new TextDecoder(encoding as Bun.Encoding).decode(faulty.subarray(start, start + 50)).trim();
      const isForeign = lines.some((text) => FOREIGN_RUN.test(text));
      return { line: line + at, amidUtf8, isForeign, near };
    }
    line += lines.length - 1;
  }
  return undefined;
}
