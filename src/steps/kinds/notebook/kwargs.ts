import type { JsonObject } from "../../../base/json.ts";
import { EXCHANGE_PROPERTIES, type ExchangeKwargs } from "../../exchange/kwargs.ts";

export interface NotebookKwargs extends ExchangeKwargs {
  path: string;
  kernel?: string;
  params?: JsonObject;
}

export const NOTEBOOK_KWARGS = {
  additionalProperties: false,
  required: ["path"],
  properties: {
    path: { type: "string", description: "The notebook, from the project's root." },
    kernel: { type: "string", description: "A Jupyter kernel, in place of the notebook's own." },
    params: { type: "object", description: "Values for the notebook, beside the step's params." },
    ...EXCHANGE_PROPERTIES,
  },
} as const;
