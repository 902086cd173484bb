"""Makes the files that the table benchmarks start from, and sums up a file that one of them has written."""

import json
import random
import sys
from pathlib import Path

import polars as pl

SCANNERS = {".csv": pl.scan_csv, ".parquet": pl.scan_parquet, ".jsonl": pl.scan_ndjson, ".arrow": pl.scan_ipc}
SINKS = {".csv": "sink_csv", ".parquet": "sink_parquet", ".jsonl": "sink_ndjson", ".arrow": "sink_ipc"}
KEYS = 100_000
WIDE_COLUMNS = 5000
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


def changed(rows: int) -> pl.LazyFrame:
    """The same, with another value in one row of a thousand."""
    return table(rows).with_columns(value=pl.col("value") + (pl.col("id") % 1000 == 7))


def wide(rows: int) -> pl.LazyFrame:
    """Counts and measurements, as of genes."""
    row = pl.col("id")
    columns = {f"g{i}": (row.hash(i) % 100_000).cast(pl.Int64) for i in range(WIDE_COLUMNS - 1)}
    cells = {name: (count / 1000).round(3) if i % 2 else count % 500 for i, (name, count) in enumerate(columns.items())}
    return pl.select(id=pl.int_range(rows)).with_columns(**cells).lazy()


def texts(rows: int) -> pl.LazyFrame:
    """Documents of about 4 kB, with accents, quotes, commas and line ends."""
    draw = random.Random(1)
    words = ["".join(draw.choices("etaoinshrdlué", k=draw.randint(2, 8))) for _ in range(5000)]
    words += ['"so"', "and,", "end.\n"] * 30
    bodies = [" ".join(draw.choices(words, k=draw.randint(50, 1200))).strip() for _ in range(rows)]
    return pl.LazyFrame({"id": range(rows), "body": bodies})


def lookup() -> pl.LazyFrame:
    key = pl.col("key")
    return pl.LazyFrame().select(key=pl.int_range(KEYS)).with_columns(label=pl.format("label{}", key), weight=key / 8)


SHAPES = {"table": table, "changed": changed, "wide": wide, "texts": texts}


def main(action: str, *args: str) -> None:
    if action == "make":
        shape, rows, *paths = args
        for path in map(Path, paths):
            frame = lookup() if path.stem == "lookup" else SHAPES[shape](int(rows))
            getattr(frame, SINKS[path.suffix])(path, mkdir=True)
    else:
        (path,) = map(Path, args)
        summary = SCANNERS[path.suffix](path).select(pl.len(), pl.sum("id"), first=pl.first("id"))
        print(json.dumps(summary.collect().row(0)))


main(*sys.argv[1:])
