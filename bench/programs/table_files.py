"""Makes the files that the table benchmarks start from, and sums up a file that one of them has written."""

import json
import sys
from pathlib import Path

import polars as pl

SCANNERS = {".csv": pl.scan_csv, ".parquet": pl.scan_parquet, ".jsonl": pl.scan_ndjson, ".arrow": pl.scan_ipc}
SINKS = {".csv": "sink_csv", ".parquet": "sink_parquet", ".jsonl": "sink_ndjson", ".arrow": "sink_ipc"}
KEYS = 100_000
# A prime, so that multiplying by it shuffles the ids.
SCRAMBLER = 2_654_435_761


def table(rows: int) -> pl.LazyFrame:
    """Two integers, a float that never repeats, text with 1,000 distinct values, and text that CSV has to quote."""
    row = pl.col("id")
    return (
        pl.LazyFrame()
        .select(id=pl.int_range(rows))
        .with_columns(
            key=(row.hash(1) % KEYS).cast(pl.Int64),
            value=(row * SCRAMBLER % rows / 1000).round(3),
            category=pl.format("group{}", row.hash(2) % 1000),
            note=pl.format("note, no. {}", row),
        )
    )


def lookup() -> pl.LazyFrame:
    key = pl.col("key")
    return pl.LazyFrame().select(key=pl.int_range(KEYS)).with_columns(label=pl.format("label{}", key), weight=key / 8)


def main(action: str, *args: str) -> None:
    if action == "make":
        rows, *paths = args
        for path in map(Path, paths):
            frame = lookup() if path.stem == "lookup" else table(int(rows))
            getattr(frame, SINKS[path.suffix])(path, mkdir=True)
    else:
        (path,) = map(Path, args)
        summary = SCANNERS[path.suffix](path).select(pl.len(), pl.sum("id"), first=pl.first("id"))
        print(json.dumps(summary.collect().row(0)))


main(*sys.argv[1:])
