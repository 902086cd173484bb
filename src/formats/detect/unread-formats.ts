import { extensionOf } from "../names.ts";

const throughPandas = (read: string): string =>
  `Convert it: python -c "import pandas; pandas.${read}.to_parquet('out.parquet')"`;

/** Formats that are too large to read without a library, and have none that fits in edata. */
const UNREAD: [extensions: string[], kind: string, hint: string][] = [
  [["sas7bdat"], "a SAS data set", throughPandas("read_sas('in.sas7bdat', encoding='infer')")],
  [["xpt"], "a SAS transport file", throughPandas("read_sas('in.xpt', encoding='latin1')")],
  [["por"], "a portable SPSS file", "Convert it: readstat in.por out.sav"],
  [["h5", "hdf5", "hdf"], "HDF5", throughPandas("read_hdf('in.h5')")],
  [
    ["nc"],
    "NetCDF",
    `Convert it: python -c "import xarray; xarray.open_dataset('in.nc').to_dataframe().to_parquet('out.parquet')"`,
  ],
  [["orc"], "ORC", throughPandas("read_orc('in.orc')")],
  [["pkl", "pickle"], "a Python pickle", throughPandas("read_pickle('in.pkl')")],
  [["xlsb", "numbers"], "a workbook of a kind", "Open it, and save the sheet as .xlsx or .csv."],
];

/** What a file of this name is, and how to convert it, if it is a well-known format that edata does not read. */
export function unreadFormatOf(fileName: string): { kind: string; hint: string } | undefined {
  const found = UNREAD.find(([extensions]) => extensions.includes(extensionOf(fileName)));
  return found && { kind: found[1], hint: found[2] };
}
