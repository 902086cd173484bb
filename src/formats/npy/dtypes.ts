import type { TypedArrayName } from "../../dataset/typed-arrays.ts";

export const MAGIC = "\x93NUMPY";

/** NumPy's kind and size for each typed array. */
export const DTYPES: Record<TypedArrayName, string> = {
  Int8Array: "i1",
  Uint8Array: "u1",
  Uint8ClampedArray: "u1",
  Int16Array: "i2",
  Uint16Array: "u2",
  Int32Array: "i4",
  Uint32Array: "u4",
  BigInt64Array: "i8",
  BigUint64Array: "u8",
  Float16Array: "f2",
  Float32Array: "f4",
  Float64Array: "f8",
};
