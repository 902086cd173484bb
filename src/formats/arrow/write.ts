import { ipcPieces } from "../../dataset/table/ipc.ts";
import { gridOf } from "../writing/grid.ts";
import { slices } from "../writing/writer.ts";

/** The file form of Arrow IPC, also known as Feather 2. */
export function* writeArrow(value: unknown): Generator<Uint8Array> {
  for (const piece of ipcPieces(gridOf(value, "arrow").table(), "file")) yield* slices(piece);
}
