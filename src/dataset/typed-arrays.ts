import { isPlainObject } from "../base/json.ts";

/** The typed arrays by the name that they are hashed and stored under. */
export const TYPED_ARRAYS = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  BigInt64Array,
  BigUint64Array,
  Float16Array,
  Float32Array,
  Float64Array,
} as const;

export type TypedArrayName = keyof typeof TYPED_ARRAYS;
export type TypedArray = (typeof TYPED_ARRAYS)[TypedArrayName]["prototype"];

/** Numbers in row-major order: the last index varies fastest. */
export interface Matrix {
  shape: number[];
  data: TypedArray;
}

export function isTypedArray(value: unknown): value is TypedArray {
  return ArrayBuffer.isView(value) && !(value instanceof DataView);
}

export function isMatrix(value: unknown): value is Matrix {
  if (!isPlainObject(value) || !isTypedArray(value.data) || !Array.isArray(value.shape)) return false;
  const sizes = value.shape.every((size) => Number.isInteger(size) && size >= 0);
  return sizes && value.shape.reduce((product: number, size: number) => product * size, 1) === value.data.length;
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** Views aligned bytes as a typed array, without a copy. */
export function viewAs(name: TypedArrayName, bytes: Uint8Array): TypedArray {
  const Class = TYPED_ARRAYS[name];
  return new Class(bytes.buffer as ArrayBuffer, bytes.byteOffset, bytes.length / Class.BYTES_PER_ELEMENT);
}

export function emptyLike(array: TypedArray, length: number): TypedArray {
  return Buffer.isBuffer(array) ? Buffer.alloc(length) : new TYPED_ARRAYS[array[Symbol.toStringTag]](length);
}

/** Arrays of one type, end to end. */
export function stackArrays(arrays: readonly TypedArray[]): TypedArray {
  const total = arrays.reduce((sum, { length }) => sum + length, 0);
  const out = emptyLike(arrays[0] ?? new Uint8Array(), total);
  let at = 0;
  for (const array of arrays) {
    (out as Float64Array).set(array as Float64Array, at);
    at += array.length;
  }
  return out;
}
