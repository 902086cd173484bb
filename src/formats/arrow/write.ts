import { tableToIPC } from "@uwdata/flechette";
import { gridOf } from "../writing/grid.ts";
import { slices } from "../writing/writer.ts";

/** The file form of Arrow IPC, also known as Feather 2. The sink keeps the table's own buffers, not copies. */
export function* writeArrow(value: unknown): Generator<Uint8Array> {
  const pieces: Uint8Array[] = [];
  const sink = {
    write: (bytes: Uint8Array): void => void pieces.push(bytes),
    pad: (count: number): void => void pieces.push(new Uint8Array(count)),
    finish: (): null => null,
  };
  tableToIPC(gridOf(value, "arrow").table(), { format: "file", sink });
  for (const piece of pieces) yield* slices(piece);
}
