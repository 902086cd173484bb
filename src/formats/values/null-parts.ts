import { Column, type DataType, Type } from "@uwdata/flechette";
import { range, takeColumn } from "../../dataset/table/plain.ts";
import { childFields, typeName } from "../../dataset/table/types.ts";

/**
 * The type that two types share once their null parts are filled in from each other; `undefined` if they differ otherwise.
 * A column of empty lists has the type `list<null>`, for example, and with `list<text>` that gives `list<text>`.
 */
export function withNullsFilled(a: DataType, b: DataType): DataType | undefined {
  if (b.typeId === Type.Null || typeName(a) === typeName(b)) return a;
  if (a.typeId === Type.Null) return b;
  const isNested = a.typeId === Type.List || a.typeId === Type.Struct;
  if (!isNested || a.typeId !== b.typeId) return undefined;
  const others = childFields(b);
  const children = childFields(a).map((child, i) => {
    const type = others[i]?.name === child.name ? withNullsFilled(child.type, others[i].type) : undefined;
    return type && { ...child, type };
  });
  const allChildrenAgree = children.length === others.length && children.every(Boolean);
  return allChildrenAgree ? ({ ...a, children } as DataType) : undefined;
}

/** A column in the type that `withNullsFilled` gave for it. */
export function asFilledType(column: Column<unknown>, type: DataType): Column<unknown> {
  if (typeName(column.type) === typeName(type)) return column;
  return takeColumn(new Column([...column.data], type), range(column.length));
}
