/** From this length on, the call to a native copy costs less than a loop. */
const NATIVE_COPY_BYTES = 128;

export function viewOf({ buffer, byteOffset, byteLength }: ArrayBufferView): DataView {
  return new DataView(buffer, byteOffset, byteLength);
}

/** Memory that is not cleared first, for a caller that fills all of it. */
export function uninitialized(length: number): Uint8Array {
  return new Uint8Array(Buffer.allocUnsafeSlow(length).buffer, 0, length);
}

/** Copies one cell's bytes. It runs for every cell of a column, so it allocates nothing for a short one. */
export function copyBytes(from: DataView, start: number, to: DataView, at: number, length: number): void {
  if (length >= NATIVE_COPY_BYTES) {
    const source = new Uint8Array(from.buffer, from.byteOffset + start, length);
    new Uint8Array(to.buffer, to.byteOffset + at, length).set(source);
  } else if (length >= 4) {
    const last = length - 4;
    for (let k = 0; k < last; k += 4) to.setInt32(at + k, from.getInt32(start + k, true), true);
    to.setInt32(at + last, from.getInt32(start + last, true), true);
  } else {
    for (let k = 0; k < length; k++) to.setUint8(at + k, from.getUint8(start + k));
  }
}
