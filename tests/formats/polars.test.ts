import { expect } from "bun:test";
import { statSync } from "node:fs";
import { join } from "node:path";
import { hashValue } from "../../src/dataset/hash.ts";
import { PIECE_BYTES } from "../../src/formats/arrow/pieces.ts";
import { readFiles } from "../../src/formats/read.ts";
import { scratchFolder } from "../support/folders.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { errorOf, readIn, runPython } from "./support.ts";

const python = venvProgram("python");
const test = testWith({ python });

test("Arrow files from Polars are read, though their dictionaries come after the batches", async () => {
  const folder = scratchFolder();
  const script = `import polars as pl
types = {"c": pl.Categorical, "e": pl.Enum(["lo", "hi"]), "l": pl.List(pl.Categorical)}
table = pl.DataFrame({"c": ["a", None, "b"], "e": ["hi", "lo", "hi"], "l": [["x"], [], ["y", "x"]]}, schema=types)
for codec in ("uncompressed", "lz4", "zstd"): table.write_ipc(codec + ".arrow", compression=codec)
large = pl.select(n=pl.int_range(1_000_000)).with_columns(c=(pl.col("n") // 1000).cast(pl.String).cast(pl.Categorical))
large.write_ipc("large.arrow")`;
  runPython(python, folder, script);
  for (const codec of ["uncompressed", "lz4", "zstd"]) {
    expect((await readIn(folder, [`${codec}.arrow`])).rows).toEqual([
      { c: "a", e: "hi", l: ["x"] },
      { c: null, e: "lo", l: [] },
      { c: "b", e: "hi", l: ["y", "x"] },
    ]);
  }

  const large = { name: "large.arrow", path: join(folder, "large.arrow") };
  expect(statSync(large.path).size).toBeGreaterThan(PIECE_BYTES);
  const whole = await readIn(folder, [large.name]);
  const inPieces = await readFiles([large], {}, () => {}, { spill: { folder: () => folder, heldBytes: 0 } });
  expect(inPieces.data.getChild("c").at(999_999)).toBe("999");
  expect(hashValue(inPieces.data, "xxh64")).toBe(hashValue(whole.data, "xxh64"));
}, 60_000);

test("what only a file's metadata says is read from there, or refused", async () => {
  const folder = scratchFolder();
  const script = `import pandas as pd, polars as pl, pyarrow.feather
years = pd.DataFrame({"n": [5, 6]}, index=pd.RangeIndex(2001, 2003, name="year"))
years.to_parquet("years.parquet"); pyarrow.feather.write_feather(years, "years.arrow")
for i in (0, 1): years.reset_index(drop=True)[i:i + 1].to_parquet(f"part{i}.parquet")
pd.DataFrame({"month": pd.period_range("2020-01", periods=1, freq="M")}).to_parquet("period.parquet")
pl.DataFrame({"n": pl.Series([2**100], dtype=pl.Int128)}).write_parquet("wide.parquet")`;
  runPython(python, folder, script);
  for (const name of ["years.parquet", "years.arrow"])
    expect((await readIn(folder, [name])).column("year")).toEqual([2001, 2002]);
  expect((await readIn(folder, ["part0.parquet", "part1.parquet"])).rows).toEqual([{ n: 5 }, { n: 6 }]);
  expect((await errorOf(readIn(folder, ["period.parquet"]))).message).toContain(
    '"month" holds pandas\' type period[M]',
  );
  expect((await readIn(folder, ["period.parquet"], { types: { month: "int64" } })).rows).toEqual([{ month: 600 }]);
  expect((await errorOf(readIn(folder, ["wide.parquet"]))).message).toContain("128-bit");
}, 60_000);
