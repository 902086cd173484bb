import { type Table, tableToIPC } from "@uwdata/flechette";

/** A table in Arrow's IPC format, in pieces. The large ones are the table's own buffers, not copies. */
export function ipcPieces(table: Table, format: "stream" | "file"): Uint8Array[] {
  const pieces: Uint8Array[] = [];
  const sink = {
    write(bytes: Uint8Array): void {
      pieces.push(bytes);
    },
    pad(count: number): void {
      pieces.push(new Uint8Array(count));
    },
    finish: (): null => null,
  };
  tableToIPC(table, { format, sink });
  return pieces;
}
