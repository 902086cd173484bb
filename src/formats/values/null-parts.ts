import { Column, type DataType, Type } from "@uwdata/flechette";
import { range, takeColumn } from "../../dataset/table/plain.ts";
import { childFields, typeName } from "../../dataset/table/types.ts";

/** The one type that both are, but for parts of either that hold only nulls, such as the items of empty lists. */
export function withNullsFilled(a: DataType, b: DataType): DataType | undefined {
  if (b.typeId === Type.Null || typeName(a) === typeName(b)) return a;
  if (a.typeId === Type.Null) return b;
  if (a.typeId !== b.typeId || (a.typeId !== Type.List && a.typeId !== Type.Struct)) return undefined;
  const others = childFields(b);
  const children = childFields(a).map((child, i) => {
    const type = others[i]?.name === child.name ? withNullsFilled(child.type, others[i].type) : undefined;
    return type && { ...child, type };
  });
  return children.length === others.length && children.every(Boolean) ? ({ ...a, children } as DataType) : undefined;
}

/** A column in the type that `withNullsFilled` gave for it. */
export function asFilledType(column: Column<unknown>, type: DataType): Column<unknown> {
  if (typeName(column.type) === typeName(type)) return column;
  return takeColumn(new Column([...column.data], type), range(column.length));
}
