// Turns the bytes of a data file into text. A file is UTF-8, unless its byte-order mark or the option "encoding" says
// otherwise. No encoding is guessed, because a wrong guess garbles words and nothing fails.
import { isUtf8 } from "node:buffer";
import { EasydataError } from "../../base/errors.ts";
import { markedEncoding } from "../../base/text.ts";
import { formatBytes } from "../../base/words.ts";
import { OpenFile } from "./open-file.ts";
import { badInput, type InputFile, quoted, type Reader, type Reading } from "./reader.ts";

/** Safely below the longest string that the runtime can make. */
const LONGEST_TEXT = 2e9;
const PIECE = 1 << 20;
/** How much of a file's start is enough to recognise its kind. */
const HEAD_BYTES = 512;
const UTF8_MARK_BYTES = 3;
/** A message quotes this many characters on each side of a wrong byte. */
const QUOTED_AROUND = 25;
const LINE_END = /\r\n?|\n/g;

/** These match bytes, in a text that was decoded as latin1. */
const BINARY_KINDS: [signature: RegExp, kind: string, hint: string][] = [
  [/^PK\cC\cD/, "a zip archive or an xlsx workbook", 'Name it .zip, or set the option "format" to "xlsx".'],
  [/^(?:.\x8b\cH|\(\xb5\/\xfd|BZh\d1AY)/, "compressed", "Give it the extension of its compression, such as .gz."],
  [/^PAR1[\0\cU]/, "Parquet", 'Set the option "format" to "parquet".'],
  [/^ARROW1\0/, "Arrow", 'Set the option "format" to "arrow".'],
  [/^\x93NUMPY/, "a NumPy array", 'Set the option "format" to "npy".'],
  [/^\xd0\xcf\cQ\xe0/, "an old .xls workbook", "Save it as .xlsx or .csv."],
  [/^(?:\xff\xfe\0\0|\0\0\xfe\xff)/, "UTF-32", "Save it as UTF-8."],
];

/** Text that is not in the encoding that it should have. */
export class EncodingError extends EasydataError {
  constructor(file: InputFile, encoding: string, { near, line }: { near: string; line?: number }) {
    super(`Cannot read "${file.name}": it is not ${encoding.toUpperCase()}, in ${quoted(near)}`, {
      code: "BAD_INPUT",
      location: line === undefined ? { file: file.path } : { file: file.path, line },
      hint: 'Set the read option "encoding" to what it was saved in, such as "windows-1252", "iso-8859-2", "shift_jis" or "utf-16le", or save it as UTF-8.',
    });
  }
}

/** The encoding of a text file, all of which has been checked against it. */
export function encodingOf(file: InputFile, reading: Reading): string {
  using open = new OpenFile(file);
  const head = open.read(0, HEAD_BYTES);
  const start = head.toString("latin1");
  for (const [signature, kind, hint] of BINARY_KINDS) {
    if (signature.test(start)) throw badInput(file, `it is ${kind}, not text that edata reads`, { hint });
  }
  const candidates = decodersFor(file, markedEncoding(head) ?? reading.options.encoding);
  const { encoding } = candidates.find((decoder) => fits(open, decoder)) ?? refuse(file, open, candidates);
  reading.guess("encoding", encoding);
  return encoding;
}

function decodersFor(file: InputFile, labels: string | string[] = "utf-8"): TextDecoder[] {
  return [labels].flat().map((label) => {
    // Python's names for these encodings are not among those that TextDecoder knows.
    const standardLabel = label
      .replace(/^utf[-_]?8[-_]sig$/i, "utf-8")
      .replace(/^latin[-_]1$/i, "latin1")
      .replace(/^mac[-_ ]?roman$/i, "macintosh");
    try {
      return new TextDecoder(standardLabel as Bun.Encoding, { fatal: true, ignoreBOM: true });
    } catch (cause) {
      const hint = 'Use a name such as "utf-8", "utf-16le", "windows-1252", "iso-8859-2", "shift_jis" or "gbk".';
      throw badInput(file, `the encoding ${quoted(label)} is unknown`, { hint, cause });
    }
  });
}

/** The file in pieces that split no character of UTF-8. */
function* piecesOf(open: OpenFile): Generator<Buffer> {
  const buffer = Buffer.allocUnsafeSlow(Math.min(PIECE, open.size));
  for (let position = 0; ; ) {
    let end = open.readInto(buffer, position);
    if (end === 0) return;
    // The last character is left for the next piece. It has up to four bytes, of which all but the first start with 10.
    if (end === PIECE) {
      do end--;
      while (end > PIECE - 4 && ((buffer[end] ?? 0) & 0xc0) === 0x80);
    }
    yield buffer.subarray(0, end);
    position += end;
  }
}

function fits(open: OpenFile, decoder: TextDecoder): boolean {
  // Zero bytes are valid UTF-8, but no text starts with one.
  if (!decoder.encoding.startsWith("utf-16") && open.read(0, 2).includes(0)) return false;
  if (decoder.encoding === "utf-8") return piecesOf(open).every((piece) => isUtf8(piece));
  try {
    for (const piece of piecesOf(open)) decoder.decode(piece, { stream: true });
    decoder.decode();
    return true;
  } catch {
    return false;
  }
}

/** Throws the error that shows where a file departs from the first of the encodings. */
function refuse(file: InputFile, open: OpenFile, [first]: TextDecoder[]): never {
  const decoder = new TextDecoder(first?.encoding as Bun.Encoding);
  let line = 1;
  let rest = "";
  for (const piece of piecesOf(open)) {
    // The decoder marks a wrong byte with U+FFFD, so any that the file itself has are taken out first.
    const bytes = Buffer.from(piece.toString("latin1").replaceAll("\xef\xbf\xbd", "???"), "latin1");
    const text = rest + decoder.decode(bytes, { stream: true });
    const at = text.search(/^.?\0|\ufffd/s);
    // A line end of two characters may lie across two pieces.
    const before = at < 0 ? text.replace(/\r$/, "") : text.slice(0, at);
    line += before.match(LINE_END)?.length ?? 0;
    rest = text.slice(before.length);
    if (at < 0) continue;
    const near = `${before.slice(-QUOTED_AROUND).split(LINE_END).at(-1)}${rest.split(LINE_END, 1)[0]?.slice(0, QUOTED_AROUND)}`;
    throw new EncodingError(file, decoder.encoding, { near, line });
  }
  // The file ends inside a character.
  throw new EncodingError(file, decoder.encoding, { near: decoder.decode(), line });
}

export type Decode = (bytes: Buffer) => string;

/** Decodes the texts inside a binary file: by the option `encoding`, else by the one that it declares, else as UTF-8. */
export function textDecoder(file: InputFile, reading: Reading, declared?: string): Decode {
  const decoders = decodersFor(file, reading.options.encoding ?? declared);
  return (bytes) => {
    for (const decoder of decoders) {
      try {
        return decoder.decode(bytes);
      } catch {
        // The next of the encodings may fit.
      }
    }
    throw new EncodingError(file, decoders[0]?.encoding ?? "utf-8", { near: bytes.toString() });
  };
}

/** A file as a stream of UTF-8 without a byte-order mark, given its `encodingOf`. To be held with `using`. */
export class Utf8Stream {
  readonly #open: OpenFile;
  readonly #decoder: TextDecoder | undefined;
  #position = 0;
  #pending: Buffer = Buffer.alloc(0);
  #ended = false;

  constructor(file: InputFile, encoding: string) {
    this.#open = new OpenFile(file);
    if (encoding !== "utf-8") this.#decoder = new TextDecoder(encoding as Bun.Encoding);
    else if (markedEncoding(this.#open.read(0, UTF8_MARK_BYTES)) === "utf-8") this.#position = UTF8_MARK_BYTES;
  }

  /** Fills `bytes` as far as the text goes, and says how far that is. */
  readInto(bytes: Uint8Array): number {
    if (!this.#decoder) {
      const count = this.#open.readInto(bytes, this.#position);
      this.#position += count;
      return count;
    }
    let filled = 0;
    while (filled < bytes.length && (this.#pending.length > 0 || !this.#ended)) {
      if (this.#pending.length === 0) this.#pending = this.#decodeMore(this.#decoder);
      const count = this.#pending.copy(bytes, filled);
      this.#pending = this.#pending.subarray(count);
      filled += count;
    }
    return filled;
  }

  #decodeMore(decoder: TextDecoder): Buffer {
    const piece = this.#open.read(this.#position, PIECE);
    this.#position += piece.length;
    this.#ended = piece.length < PIECE;
    return Buffer.from(decoder.decode(piece, { stream: !this.#ended }));
  }

  [Symbol.dispose](): void {
    this.#open[Symbol.dispose]();
  }
}

/** A file's text in pieces that split no character. */
export function* textPieces(file: InputFile, reading: Reading): Generator<string> {
  using stream = new Utf8Stream(file, encodingOf(file, reading));
  const buffer = Buffer.allocUnsafeSlow(PIECE);
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  for (let count = stream.readInto(buffer); count > 0; count = stream.readInto(buffer)) {
    yield decoder.decode(buffer.subarray(0, count), { stream: true });
  }
}

export function wholeText(file: InputFile, reading: Reading): string {
  let text = "";
  for (const piece of textPieces(file, reading)) {
    text += piece;
    if (text.length < LONGEST_TEXT) continue;
    throw badInput(file, `it is longer than ${formatBytes(LONGEST_TEXT)}, the most that one text can be`, {
      hint: 'Split it, convert it to JSON Lines or CSV, or set "format" to "fileset".',
    });
  }
  return text;
}

/** Line ends become "\n", so that a checkout on Windows gives the same hash. */
export const readTexts: Reader = (files, reading) =>
  files.map((file) => wholeText(file, reading).replace(/\r\n?/g, "\n"));

const HTML_START = /^\s*<(?:!doctype\s+html|html[\s>])/i;

export function startsAsWebPage(start: string): boolean {
  return HTML_START.test(start);
}

/** A server's error or sign-in page is often saved under the name of the file that was asked for. */
export function refuseWebPage(file: InputFile, start: string): void {
  if (!startsAsWebPage(start)) return;
  throw badInput(file, "it is a web page, not data", {
    hint: "The URL may lead to a preview or a sign-in page. Use the link to the raw file.",
  });
}
