import { PLACEHOLDER } from "../../../catalog/schemas/step.ts";
import type { Params } from "../../../graph/params.ts";

/** Datasets that SQL sees as one table, with a column for each of their params. */
export interface Family {
  /** As the entry spells it, such as `site-{id}`. */
  template: string;
  members: { name: string; params: Params }[];
}

/** A template's name without its placeholders, and without the marks that set them off: `site-{id}` gives `site`. */
export function tableNameOf(template: string): string {
  const words = template.split(PLACEHOLDER).filter((_, i) => i % 2 === 0);
  const trimmed = words.map((word) => word.replace(/^[-_.]+|[-_.]+$/g, ""));
  return trimmed.filter(Boolean).join("_") || template.replace(/[{}]/g, "");
}

/** The params that are columns of a family's table, each with whether all of its values are numbers. */
export function paramColumnsOf({ members }: Family): [param: string, isNumeric: boolean][] {
  return Object.keys(members[0]?.params ?? {}).map((param) => [
    param,
    members.every(({ params }) => typeof params[param] === "number"),
  ]);
}
