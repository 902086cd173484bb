"""The work of the Python suites: the steps themselves, the same with pyarrow alone, and a load."""

import json
import sys
import time

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

ROWS = 10_000_000


def table() -> pa.Table:
    ids = np.arange(ROWS)
    names = pa.array([f"site-{i}" for i in range(1000)]).take(ids % 1000)
    return pa.table({"id": ids, "group": (ids % 97).astype("int32"), "x": ids / 2, "y": ids / 4, "name": names})


def total(table: pa.Table) -> int:
    return pc.sum(table["id"]).as_py()


def gigabyte() -> np.ndarray:
    return np.arange(125_000_000, dtype="float64")


def write_alone() -> None:
    made = table()
    with pa.OSFile("table.arrow", "wb") as file, pa.ipc.new_file(file, made.schema) as writer:
        writer.write_table(made)


def map_alone() -> None:
    print(total(pa.ipc.open_file(pa.memory_map("table.arrow")).read_all()))


def resident_bytes() -> int:
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * 4096


def load() -> None:
    before, started = resident_bytes(), time.perf_counter()
    import edata

    last = edata.load("gigabyte")[-1]
    print(json.dumps({"answer": last, "added": resident_bytes() - before, "ms": (time.perf_counter() - started) * 1e3}))


if __name__ == "__main__":
    {"write": write_alone, "map": map_alone, "load": load}[sys.argv[1]]()
