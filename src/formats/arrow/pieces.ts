// The decoder takes a whole file in one buffer. So a large file is cut into pieces that are each a file of their own,
// with the schema, the dictionaries and some of the batches.
import { CONTINUATION, FOOTER, Header, KIND, MESSAGE } from "../../dataset/table/ipc.ts";
import type { OpenFile } from "../reading/open-file.ts";

/** A piece has batches of about this size together, or one that is larger. */
export const PIECE_BYTES = 8 * 2 ** 20;

/** A file starts with its magic and padding, and ends with the length of its footer and the magic. */
const START_BYTES = 8;
const END_BYTES = 10;
/** A footer's entry for a message, and where its fields are. */
const BLOCK = { bytes: 24, headerLength: 8, bodyLength: 16 };
const DICTIONARY = { id: 0, isDelta: 2 };

/** A message's place in the file. */
interface Span {
  offset: number;
  length: number;
}

/** A message that the footer lists, with the place of its entry there. */
interface Block extends Span {
  entry: number;
}

interface FileLayout {
  /** The footer, and what follows it. */
  end: Buffer;
  /** Where the list of batches is in the footer. */
  batchList: number;
  dictionaries: Block[];
  batches: Block[];
}

function layoutOf(open: OpenFile): FileLayout {
  const footerLength = open.read(open.size - END_BYTES, 4).readInt32LE();
  const end = open.read(open.size - END_BYTES - footerLength, footerLength + END_BYTES);
  const footer = new Header(end, 0, footerLength);
  const blocksOf = (list: number) =>
    footer.items(footer.root, list, BLOCK.bytes).map((entry) => ({
      entry,
      offset: footer.int64(entry),
      length: end.readInt32LE(entry + BLOCK.headerLength) + footer.int64(entry + BLOCK.bodyLength),
    }));
  const dictionaries = blocksOf(FOOTER.dictionaries);
  const batches = blocksOf(FOOTER.batches);
  return { end, batchList: footer.child(footer.root, FOOTER.batches), dictionaries, batches };
}

/** The dictionaries of columns that have none before the first batch. Polars writes all of its own at the end. */
function lateDictionaries(open: OpenFile, { dictionaries, batches }: FileLayout): Set<Block> {
  const firstBatch = batches[0]?.offset ?? Infinity;
  const isEarly = ({ offset }: Block): boolean => offset < firstBatch;
  if (dictionaries.every(isEarly)) return new Set();
  const idOf = ({ offset }: Block): number | undefined => messageAt(open, offset)?.id;
  const earlyIds = new Set(dictionaries.filter(isEarly).map(idOf));
  return new Set(dictionaries.filter((block) => !earlyIds.has(idOf(block))));
}

/** A whole file, in an order that the decoder can read: it needs each dictionary before the batches that use it. */
export function wholeFile(open: OpenFile): Buffer {
  const needsOrdering = lateDictionaries(open, layoutOf(open)).size > 0;
  const [ordered] = needsOrdering ? piecesOfFile(open, Infinity) : [];
  return ordered ?? open.read(0, open.size);
}

export function* piecesOfFile(open: OpenFile, pieceBytes = PIECE_BYTES): Generator<Buffer> {
  const layout = layoutOf(open);
  const { end, batchList, dictionaries, batches } = layout;
  const late = lateDictionaries(open, layout);
  const justBeforeBatches = (batches[0]?.offset ?? 0) - 1;
  const positionOf = (block: Block): number => (late.has(block) ? justBeforeBatches : block.offset);
  for (let next = 0; next < batches.length; ) {
    const first = next;
    for (let room = roomBeside(dictionaries, pieceBytes); room > 0 && next < batches.length; next++)
      room -= batches[next]?.length ?? 0;
    const chosen = batches.slice(first, next).map((batch, i) => ({ ...batch, entry: batches[i]?.entry ?? 0 }));
    // A dictionary applies to the batches that lie after it, so the order stays, except for the late ones.
    const blocks = [...dictionaries, ...chosen].sort((a, b) => positionOf(a) - positionOf(b));
    const ownEnd = Buffer.from(end);
    ownEnd.writeInt32LE(chosen.length, batchList);
    let offset = START_BYTES;
    for (const { entry, length } of blocks) {
      ownEnd.writeBigInt64LE(BigInt(offset), entry);
      offset += length;
    }
    yield joined(open, [{ offset: 0, length: START_BYTES }, ...blocks], ownEnd);
  }
}

export function* piecesOfStream(open: OpenFile): Generator<Buffer> {
  const messages = messagesOf(open);
  const schema = messages.next().value;
  if (schema?.kind !== KIND.schema) throw new Error("it does not start with a schema");
  let dictionaries: Message[] = [];
  let piece: Span[] = [schema];
  let room = PIECE_BYTES;
  for (const message of messages) {
    if (room <= 0) {
      yield joined(open, piece);
      piece = [schema, ...dictionaries];
      room = roomBeside(dictionaries);
    }
    piece.push(message);
    room -= message.length;
    if (message.kind !== KIND.dictionary) continue;
    if (!message.isDelta) dictionaries = dictionaries.filter(({ id }) => id !== message.id);
    dictionaries.push(message);
  }
  yield joined(open, piece);
}

interface Message extends Span {
  kind: number;
  /** These two are for a dictionary. */
  id: number;
  isDelta: boolean;
}

function* messagesOf(open: OpenFile): Generator<Message, undefined> {
  for (let offset = 0; offset < open.size; ) {
    const message = messageAt(open, offset);
    if (!message) return;
    yield message;
    offset += message.length;
  }
}

/** Gives `undefined` at the mark that ends a stream. */
function messageAt(open: OpenFile, offset: number): Message | undefined {
  const start = open.read(offset, 8);
  const prefixLength = start.readInt32LE() === CONTINUATION ? 8 : 4;
  const headerLength = start.readInt32LE(prefixLength - 4);
  if (headerLength === 0) return undefined;
  const message = new Header(open.read(offset + prefixLength, headerLength), 0, headerLength);
  const int64 = (table: number, field: number): number => {
    const slot = message.slot(table, field);
    return slot && message.int64(slot);
  };
  const kind = message.byte(message.root, MESSAGE.kind);
  const dictionary = kind === KIND.dictionary ? message.child(message.root, MESSAGE.header) : 0;
  const bodyLength = int64(message.root, MESSAGE.bodyLength);
  if (bodyLength < 0) throw new Error("a batch runs past the end");
  const length = prefixLength + headerLength + bodyLength;
  const isDelta = message.byte(dictionary, DICTIONARY.isDelta) !== 0;
  return { offset, length, kind, id: int64(dictionary, DICTIONARY.id), isDelta };
}

/** Every piece repeats the dictionaries, so beside large ones it gets more batches. */
function roomBeside(dictionaries: readonly Span[], pieceBytes = PIECE_BYTES): number {
  return Math.max(pieceBytes, lengthOf(dictionaries));
}

function lengthOf(spans: readonly Span[]): number {
  return spans.reduce((sum, { length }) => sum + length, 0);
}

function joined(open: OpenFile, spans: readonly Span[], end: Uint8Array = new Uint8Array(0)): Buffer {
  const { size } = open;
  const isOutside = ({ offset, length }: Span): boolean => offset < 0 || length <= 0 || offset + length > size;
  if (spans.some(isOutside) || lengthOf(spans) > size) throw new Error("a batch runs past the end");
  const bytes = Buffer.allocUnsafeSlow(lengthOf(spans) + end.length);
  let at = 0;
  for (const { offset, length } of spans) {
    if (open.readInto(bytes.subarray(at, at + length), offset) < length) throw new Error("a batch runs past the end");
    at += length;
  }
  bytes.set(end, at);
  return bytes;
}
