// Describes batches to DuckDB in the structs of Arrow's C data interface. No value is copied.
import { JSCallback } from "bun:ffi";
import { type DataType, Type } from "@uwdata/flechette";
import type { RawBatch } from "../../dataset/table/batch.ts";
import { childFields } from "../../dataset/table/types.ts";
import { addressOf, toC } from "./api.ts";

const NULLABLE = 2;
const UNIT_LETTERS = "smun";
const SIGNED_LETTERS: Record<number, string> = { 8: "c", 16: "s", 32: "i", 64: "l" };
/** DuckDB takes a null pointer for a missing buffer, so one without bytes points here. */
const NO_VALUES = new Uint8Array(new ArrayBuffer(16));
/** A struct without a function to release it counts as released. The memory is the garbage collector's to free. */
const releaseNothing = new JSCallback(() => {}, { args: ["ptr"], returns: "void" });
const RELEASE = Number(releaseNothing.ptr);

/** Builds C structs, and keeps all that they point to alive for as long as it is itself referred to. */
export class ArrowStructs {
  readonly #kept: ArrayBufferView[] = [];

  /** An `ArrowSchema`. */
  schema(name: string, type: DataType): Uint32Array {
    const children = childFields(type).map((child) => this.#address(this.schema(child.name, child.type)));
    const format = this.#address(toC(formatOf(type)));
    const list = this.#address(words(children));
    // The last three are the dictionary, the function to release it, and that function's data.
    return words([format, this.#address(toC(name)), 0, NULLABLE, children.length, list, 0, RELEASE, 0]);
  }

  /** An `ArrowArray`. */
  array(batch: RawBatch): Uint32Array {
    const children = (batch.children ?? []).map((child) => this.#address(this.array(child)));
    const buffers = this.#buffersOf(batch);
    const lists = [this.#address(words(buffers)), this.#address(words(children))];
    return words([batch.length, batch.nullCount, 0, buffers.length, children.length, ...lists, 0, RELEASE, 0]);
  }

  #buffersOf({ type, nullCount, validity, offsets, values }: RawBatch): number[] {
    if (type.typeId === Type.Null) return [];
    const present = [offsets, values].filter((buffer) => buffer !== undefined);
    const addresses = present.map((buffer) => this.#address(buffer) || addressOf(NO_VALUES));
    return [nullCount > 0 ? this.#address(validity) : 0, ...addresses];
  }

  #address(view: ArrayBufferView | undefined): number {
    if (view) this.#kept.push(view);
    return addressOf(view);
  }
}

/** Numbers as 64-bit words, without the cost of bigints. */
function words(values: readonly number[]): Uint32Array {
  const halves = new Uint32Array(2 * values.length);
  for (const [i, value] of values.entries()) {
    halves[2 * i] = value;
    halves[2 * i + 1] = value / 2 ** 32;
  }
  return halves;
}

/** The interface's name for a type that `sqlTypeOf` has given. */
function formatOf(type: DataType): string {
  switch (type.typeId) {
    case Type.Bool:
      return "b";
    case Type.Int: {
      const letter = SIGNED_LETTERS[type.bitWidth] ?? "";
      return type.signed ? letter : letter.toUpperCase();
    }
    case Type.Float:
      return type.precision === 1 ? "f" : "g";
    case Type.Utf8:
      return "u";
    case Type.Binary:
      return "z";
    case Type.Decimal:
      return `d:${type.precision},${type.scale}`;
    case Type.Date:
      return "tdD";
    case Type.Time:
      return `tt${UNIT_LETTERS[type.unit]}`;
    case Type.Timestamp:
      return `ts${UNIT_LETTERS[type.unit]}:${type.timezone ?? ""}`;
    case Type.Interval:
      return "tin";
    case Type.List:
      return "+l";
    case Type.FixedSizeList:
      return `+w:${type.stride}`;
    case Type.Map:
      return "+m";
    case Type.Struct:
      return "+s";
    default:
      return "n";
  }
}
