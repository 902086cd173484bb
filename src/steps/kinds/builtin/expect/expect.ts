import { failure } from "../../../../base/errors.ts";
import type { JsonObject } from "../../../../base/json.ts";
import { formatCount, plural, printable } from "../../../../base/words.ts";
import type { AnyDataset } from "../../../../dataset/dataset.ts";
import type { BuiltinFunction } from "../builtin.ts";
import { eachInput, type Input, kindOf, listInputs, refusal } from "../inputs.ts";
import { type Columns, columnsOf } from "../tables/columns.ts";
import { valueText } from "../tables/value-text.ts";
import { type Breach, breachesOf, type Subject } from "./rules.ts";

const SHOWN_ROWS = 5;
const SHOWN_COLUMNS = 5;
const SHOWN_BREACHES = 20;
const SHOWN_CHARACTERS = 40;

export const expect: BuiltinFunction = (inputs, kwargs, context) =>
  eachInput(listInputs("edata.expect", inputs), context, (input) => checked(input, kwargs));

function checked(input: Input, kwargs: JsonObject): AnyDataset {
  const subject = subjectOf(input, kwargs);
  const breaches = breachesOf(subject, kwargs);
  if (breaches.length === 0) return input.dataset.with({});
  const lines = breaches.slice(0, SHOWN_BREACHES).flatMap((breach) => breachLines(subject, breach));
  if (breaches.length > SHOWN_BREACHES) lines.push(`  … and ${plural(breaches.length - SHOWN_BREACHES, "more check")}`);
  const title = `edata.expect: "${input.name}" fails ${plural(breaches.length, "check")}`;
  throw failure("CHECK_FAILED", [title, ...lines].map((line) => printable(line)).join("\n"), {
    hint: breaches.find(({ hint }) => hint)?.hint ?? "Fix the data, or the step's expectations. Rows count from 1.",
  });
}

/** The columns of the data. A target of one column is among them as "target", except in a check of whole rows. */
function subjectOf(input: Input, kwargs: JsonObject): Subject {
  const { data, target } = input.dataset;
  const columns = columnsOf(data);
  if (!columns) {
    const message = `the data of "${input.name}" is ${kindOf(data)}, which has no rows`;
    throw refusal(input, message, "Give it a table, an array, a typed array or a matrix.");
  }
  const seesTarget = !columns.names.includes("target") && kwargs.unique !== true;
  const targetColumns = seesTarget ? columnsOf(target) : undefined;
  if (targetColumns?.length !== columns.length || targetColumns.names.length !== 1) {
    return { ...columns, isTyped: () => !Array.isArray(data) };
  }
  const [targetName = ""] = targetColumns.names;
  const holderOf = (name: string): Columns => (name === "target" ? targetColumns : columns);
  const nameInHolder = (name: string): string => (name === "target" ? targetName : name);
  return {
    names: [...columns.names, "target"],
    length: columns.length,
    values: (name) => holderOf(name).values(nameInHolder(name)),
    cell: (name, row) => holderOf(name).cell(nameInHolder(name), row),
    type: (name) => holderOf(name).type(nameInHolder(name)),
    isTyped: (name) => !Array.isArray(name === "target" ? target : data),
  };
}

function breachLines(subject: Subject, { message, columns = [], rows = [] }: Breach): string[] {
  const shown = [...new Set([...columns, ...subject.names])].slice(0, SHOWN_COLUMNS);
  const rowLine = (row: number): string => {
    const textOf = (name: string): string =>
      valueText(subject.cell(name, row), { most: SHOWN_CHARACTERS, quote: true });
    const cells = shown.map((name) => `${name}=${textOf(name)}`);
    const ellipsis = subject.names.length > shown.length ? ", …" : "";
    return `    row ${formatCount(row + 1)}: ${cells.join(", ")}${ellipsis}`;
  };
  const rest = rows.length > SHOWN_ROWS ? [`    … and ${plural(rows.length - SHOWN_ROWS, "more row")}`] : [];
  return [`  ${message}`, ...rows.slice(0, SHOWN_ROWS).map(rowLine), ...rest];
}
