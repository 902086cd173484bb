import { type DataType, Type } from "@uwdata/flechette";
import { bitAt, everyNull, isNullAt, offsetAt, type RawBatch, valueBytes } from "./batch.ts";
import { childFields, fixedWidth } from "./types.ts";

/** Whether a batch is as `gather` would make it for this plain type: nothing hidden under its nulls or beside its rows. */
export function isPlain(type: DataType, batch: RawBatch): boolean {
  if (batch.type.typeId !== type.typeId) return false;
  // Format 1 stores these without the spare room that flechette's builders leave after the last null bit.
  const mustBeTight = batch.nullCount > 0 && (type.typeId === Type.Bool || batch.children !== undefined);
  if (mustBeTight && batch.validity?.length !== Math.ceil(batch.length / 8)) return false;
  const children = batch.children ?? [];
  const fields = childFields(type);
  const arePlain = fields.every((field, i) => children[i] !== undefined && isPlain(field.type, children[i]));
  if (!arePlain) return false;
  const isEmpty = (row: number): boolean => offsetAt(batch, row) === offsetAt(batch, row + 1);
  switch (type.typeId) {
    case Type.Null:
      return true;
    case Type.Bool: {
      const bits = valueBytes(batch);
      return everyNull(batch, (row) => bitAt(bits, row) === 0);
    }
    case Type.Utf8:
    case Type.Binary:
      return everyNull(batch, isEmpty);
    case Type.List:
    case Type.Map: {
      const coversItems = offsetAt(batch, 0) === 0 && offsetAt(batch, batch.length) === children[0]?.length;
      return coversItems && everyNull(batch, isEmpty);
    }
    case Type.FixedSizeList:
      return children.every((items) => isNullBelow(batch, items, type.stride));
    case Type.Struct:
      return children.every((member) => isNullBelow(batch, member, 1));
    default:
      return hasZerosUnderNulls(batch, fixedWidth(type) ?? 0);
  }
}

/** Whether the child has `stride` rows for each of the parent's, and they are null wherever the parent's is. */
function isNullBelow(parent: RawBatch, child: RawBatch, stride: number): boolean {
  if (child.length !== parent.length * stride) return false;
  return everyNull(parent, (row) => {
    for (let k = row * stride; k < (row + 1) * stride; k++) if (!isNullAt(child, k)) return false;
    return true;
  });
}

function hasZerosUnderNulls(batch: RawBatch, width: number): boolean {
  const bytes = valueBytes(batch);
  return everyNull(batch, (row) => {
    for (let k = row * width; k < (row + 1) * width; k++) if (bytes[k] !== 0) return false;
    return true;
  });
}
