"""Writes one of the tables that the benchmarks of sharing move, as zstd Parquet."""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

ROWS = 2_000_000


def trips(rows: int) -> pa.Table:
    """Ten columns of the usual kinds. The first rows are the same however many there are."""
    draws = [np.random.default_rng(seed) for seed in range(10)]
    started = 1_700_000_000 + np.cumsum(draws[0].integers(0, 4, rows))
    return pa.table(
        {
            "id": np.arange(rows),
            "started": pa.array(started * 10**6, pa.timestamp("us")),
            "seconds": draws[1].integers(60, 3600, rows),
            "customer": np.char.mod("c%07d", draws[2].integers(0, 10**7, rows)),
            "zone": np.char.mod("zone %d", draws[3].integers(0, 260, rows)),
            "payment": np.array(["card", "cash", "voucher"])[draws[4].integers(0, 3, rows)],
            "km": np.round(draws[5].lognormal(1, 0.8, rows), 2),
            "fare": np.round(draws[6].lognormal(2.5, 0.6, rows), 2),
            "latitude": np.round(draws[7].normal(40.7, 0.05, rows), 5),
            "longitude": np.round(draws[8].normal(-74, 0.05, rows), 5),
        }
    )


def main(version: str, path: str) -> None:
    table = trips(ROWS if version in ("first", "categories") else ROWS * 101 // 100)
    if version == "changed":
        table = table.set_column(7, "fare", pa.array(np.round(table["fare"].to_numpy() * 1.1, 2)))
    if version == "categories":
        table = table.select(["zone", "payment"])
    pq.write_table(table, path, compression="zstd")


main(*sys.argv[1:])
