import type { BuiltinFunction } from "./builtin.ts";
import { eachInput, listInputs } from "./inputs.ts";

export const copy: BuiltinFunction = (inputs, _kwargs, context) =>
  eachInput(listInputs("edata.copy", inputs), context, ({ dataset }) => dataset.with({}));
