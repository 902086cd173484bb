import { type DataType, Type } from "@uwdata/flechette";
import { distinctNames } from "../cells/header.ts";

/** A struct is read as an object, in which two fields of one name would be one. */
export function renameTwinFields(type: DataType): void {
  if (type.typeId === Type.Dictionary) renameTwinFields(type.dictionary);
  if (!("children" in type)) return;
  for (const child of type.children) renameTwinFields(child.type);
  const names = type.children.map(({ name }) => name);
  if (type.typeId !== Type.Struct || new Set(names).size === names.length) return;
  const distinct = distinctNames(names);
  for (const [i, child] of type.children.entries()) child.name = distinct[i] ?? child.name;
}
