"""One piece of work in Polars' streaming engine, from file to file: WORK INPUT OUTPUT."""

import sys
from pathlib import Path

import polars as pl

SCANNERS = {".csv": pl.scan_csv, ".parquet": pl.scan_parquet, ".jsonl": pl.scan_ndjson, ".arrow": pl.scan_ipc}
SINKS = {".csv": "sink_csv", ".parquet": "sink_parquet", ".arrow": "sink_ipc"}

work, source, output = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
table = SCANNERS[source.suffix](source)
if work == "join":
    table = table.join(pl.scan_ipc(source.with_stem("lookup")), on="key")
elif work == "sort":
    table = table.sort("value")
elif work == "group":
    table = table.group_by("category").agg(pl.min("id"), pl.sum("value"))
elif work == "filter":
    table = table.filter(pl.col("key") < 50_000)
elif work == "diff":
    both = table.join(pl.scan_ipc(source.with_stem("old")), on="id", how="full")
    names = [name for name in table.collect_schema() if name != "id"]
    table = both.filter(pl.any_horizontal(pl.col(name).ne_missing(pl.col(f"{name}_right")) for name in names))
elif work == "split":
    shuffled = table.collect().sample(fraction=1, shuffle=True, seed=1)
    shuffled.tail(shuffled.height // 4).write_ipc(output.with_stem("test"))
    table = shuffled.head(shuffled.height * 3 // 4).lazy()
getattr(table, SINKS[output.suffix])(output)
