import type { Table } from "@uwdata/flechette";
import type { AnyDataset } from "../../../../dataset/dataset.ts";
import { combinedLicense } from "../../../../dataset/metadata.ts";
import { isTable, tableFromRecords } from "../../../../dataset/table/convert.ts";
import type { Input } from "../inputs.ts";
import type { Frame } from "./frame.ts";

/** The first input with new attributes, under the licences of all inputs. */
export function combined(inputs: readonly [Input, ...Input[]], attributes: Record<string, unknown>): AnyDataset {
  const license = combinedLicense(inputs.map(({ dataset }) => dataset.metadata));
  return inputs[0].dataset.with({ ...attributes, metadata: license === undefined ? {} : { license } });
}

export function tableOf({ source }: Frame): Table {
  return isTable(source) ? source : tableFromRecords(source);
}
