import { STATISTICAL_NULLS } from "../cells/nulls.ts";
import type { Layout } from "../csv/layout.ts";
import { Utf8Stream } from "../reading/utf8-stream.ts";

const PIECE_BYTES = 1 << 20;
/** Each piece starts with so much of the one before it, so that no mark is cut off from its neighbours. */
const OVERLAP_BYTES = 8;
const NO_BREAK_SPACE = "\xa0";

/** Whether some cell of a CSV file may be nothing but such a mark. It searches the bytes, and splits no rows. */
export function mayHoldNullMarks({ file, encoding, dialect }: Layout): boolean {
  using stream = new Utf8Stream(file, encoding);
  const edges = Buffer.from(`\r\n\t ${NO_BREAK_SPACE}${dialect.delimiter}${dialect.quote}`);
  const buffer = Buffer.alloc(OVERLAP_BYTES + PIECE_BYTES + 1, "\n");
  for (;;) {
    const count = stream.readInto(buffer.subarray(OVERLAP_BYTES, -1));
    const end = OVERLAP_BYTES + count;
    // A mark at the very end of a piece counts, whatever follows it.
    buffer.write("\n", end);
    const piece = buffer.subarray(0, end + 1);
    if (STATISTICAL_NULLS.some((mark) => standsAlone(Buffer.from(mark), piece, edges))) return true;
    if (count < PIECE_BYTES) return false;
    buffer.copy(buffer, 0, end - OVERLAP_BYTES, end);
  }
}

function standsAlone(mark: Buffer, piece: Buffer, edges: Buffer): boolean {
  if (!piece.includes(mark)) return false;
  // Times are full of colons, so the search is for the mark together with what may come before it.
  return edges.some((edge) => {
    const wanted = Buffer.of(edge, ...mark);
    for (let at = piece.indexOf(wanted); at >= 0; at = piece.indexOf(wanted, at + 1)) {
      if (edges.includes(piece[at + wanted.length] ?? 0)) return true;
    }
    return false;
  });
}
