import { fromCSV } from "arquero";
import type { Reader } from "../reader.ts";
import { asTable } from "../tabular.ts";
import { readText } from "../text.ts";
export const readCsv: Reader = (files, reading) =>
  files.map((f) =>
    asTable(
      fromCSV(readText(f, reading), { delimiter: reading.options.delimiter ?? (/tsv$/.test(f.name) ? "\t" : ",") }),
    ),
  );
