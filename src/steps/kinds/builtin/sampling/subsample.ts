import type { JsonObject } from "../../../../base/json.ts";
import { plural } from "../../../../base/words.ts";
import type { AnyDataset } from "../../../../dataset/dataset.ts";
import type { BuiltinFunction } from "../builtin.ts";
import { eachInput, type Input, listInputs, refusal } from "../inputs.ts";
import { alignedRows, takeEach } from "../tables/rows.ts";
import { classesOf, drawFirst, randomOf, shareOf, shuffledRows } from "./draw.ts";

export const subsample: BuiltinFunction = (inputs, kwargs, context) =>
  eachInput(listInputs("edata.subsample", inputs), context, (input) =>
    sample(input, kwargs, randomOf(kwargs, context)),
  );

function sample(input: Input, kwargs: JsonObject, random: () => number): AnyDataset {
  const { count, attributes } = alignedRows(input);
  const size = typeof kwargs.n === "number" ? kwargs.n : Math.round(shareOf(Number(kwargs.fraction), count));
  if (size > count && (!kwargs.replace || count === 0)) {
    const message = `cannot draw ${plural(size, "row")} from "${input.name}", which has ${plural(count, "row")}`;
    throw refusal(input, message, 'Lower "n", use "fraction", or add "replace": true.');
  }
  let rows: Int32Array;
  if (kwargs.replace) {
    rows = new Int32Array(size).map(() => Math.floor(random() * count));
  } else {
    const shuffled = shuffledRows(count, random);
    [rows] = drawFirst(shuffled, size, classesOf(input, kwargs.stratify));
  }
  if (!kwargs.shuffle) rows.sort();
  return input.dataset.with(takeEach(attributes, rows));
}
