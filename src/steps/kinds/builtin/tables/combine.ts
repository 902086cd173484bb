import type { Table } from "@uwdata/flechette";
import type { AnyDataset } from "../../../../dataset/dataset.ts";
import { licenseOfAll, relicensed } from "../../../../dataset/licenses.ts";
import { isTable, tableFromRecords } from "../../../../dataset/table/convert.ts";
import type { Input } from "../inputs.ts";
import type { Frame } from "./frame.ts";

/** The first input with new attributes, under the licences of all inputs. */
export function combined(inputs: readonly [Input, ...Input[]], attributes: Record<string, unknown>): AnyDataset {
  return relicensed(inputs[0].dataset.with(attributes), licenseOfAll(inputs.map(({ dataset }) => dataset)));
}

export function tableOf({ source }: Frame): Table {
  return isTable(source) ? source : tableFromRecords(source);
}
