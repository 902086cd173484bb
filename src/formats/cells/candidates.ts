import { failure } from "../../base/errors.ts";
import type { ColumnTypeName, DateOrder, ReadOptions } from "../../catalog/schemas/read-options.ts";
import type { Reading } from "../reading/reader.ts";
import { Nulls, STATISTICAL_NULLS, USUAL_NULLS } from "./nulls.ts";
import { DATE_UNITS, type DateUnit, dateParser } from "./parsers/date-parser.ts";
import { USUAL_FIRST_YEAR } from "./parsers/date-spelling.ts";
import { type NumberKind, numberParser } from "./parsers/number-parser.ts";
import type { Parser } from "./parsers/parser.ts";
import { boolParser, textParser } from "./parsers/plain-parsers.ts";

/** The decimal mark, where the options state or imply it. */
export function statedDecimal({ decimal, thousands }: ReadOptions): "." | "," | undefined {
  if (decimal !== undefined && decimal === thousands) {
    throw failure("BAD_INPUT", `The options "decimal" and "thousands" are both "${decimal}"`, {
      hint: "Change or remove one of them.",
    });
  }
  return decimal ?? (thousands === "," ? "." : thousands === "." ? "," : undefined);
}

/** The mark to spell a file's typed numbers with, so that they read as those stored as text do. */
export function nativeDecimal(options: ReadOptions): "." | "," {
  return statedDecimal(options) ?? ".";
}

/** The parsers to try on a column, best first. Without a declared type the last one takes anything. */
export function candidatesFor(
  declaredType: ColumnTypeName | undefined,
  { options, fromProgram }: Pick<Reading, "options" | "fromProgram">,
): Parser[] {
  const declared = declaredType !== undefined;
  const strict = fromProgram && !declared;
  const usualNulls = fromProgram ? USUAL_NULLS : [...USUAL_NULLS, ...STATISTICAL_NULLS];
  const nulls = new Nulls(options.null_values ?? usualNulls);
  const text = textParser(new Nulls(options.null_values ?? []));
  const stated = statedDecimal(options) ?? (strict ? "." : undefined);
  const thousands = options.thousands ?? (strict ? "" : undefined);
  const numbers = (...kinds: NumberKind[]): Parser[] =>
    (stated ? [stated] : ([".", ","] as const)).flatMap((decimal) =>
      kinds.map((kind) => numberParser(kind, { decimal, thousands, declared, strict }, nulls)),
    );
  const orders: DateOrder[] = options.date_order ? [options.date_order] : ["dmy", "mdy"];
  const dateStyle = options.date_order ? { declared: true, strict: false } : { declared, strict };
  const firstYear = options.first_year ?? USUAL_FIRST_YEAR;
  const dates = (units: readonly DateUnit[]): Parser[] =>
    orders.flatMap((order) => units.map((unit) => dateParser(unit, { order, firstYear, ...dateStyle }, nulls)));
  switch (declaredType) {
    case "text":
      return [text];
    case "int64":
    case "float64":
      return numbers(declaredType);
    case "bool":
      return [boolParser(nulls, true)];
    case "date":
      return dates(["day"]);
    case "timestamp":
      return dates(DATE_UNITS.slice(1));
    default:
      return [...numbers("int64", "uint64", "float64"), boolParser(nulls, false), ...dates(DATE_UNITS), text];
  }
}
