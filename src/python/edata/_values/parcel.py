"""Writes portable values for the binary, which hashes and stores them. src/steps/exchange/python/parcel.ts reads them.

A parcel is one file: the bytes of its arrays and tables, then JSON, then the offset of that JSON in eight bytes.
In the JSON, a list starts with a word that says what it stands for.
"""

from __future__ import annotations

import json
import math
import os
from typing import Any, BinaryIO

from .._libraries import need
from .portable import LARGEST_SAFE_INTEGER, Date, Map, Portable, Set, Table, TypedArray

ALIGNMENT = 64
# A table goes in streams of about this size, because the binary cannot map more than 4 GiB at once.
STREAM_BYTES = 1 << 29


def write_parcel(path: str, value: Portable) -> None:
    """The file appears whole or not at all."""
    unfinished = f"{path}.unfinished"
    with open(unfinished, "wb") as file:
        text = json.dumps(_Writer(file).encode(value), separators=(",", ":"))
        offset = file.tell()
        file.write(text.encode("ascii"))
        file.write(offset.to_bytes(8, "little"))
    os.replace(unfinished, path)


class _Writer:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def encode(self, value: Portable) -> Any:
        kind = type(value)
        if value is None or kind is str or kind is bool:
            return value
        if kind is int:
            return value if abs(value) <= LARGEST_SAFE_INTEGER else ["bigint", str(value)]
        if kind is float:
            return value if math.isfinite(value) else ["number", json.dumps(value)]
        if kind is list:
            return ["array", *map(self.encode, value)]
        if kind is dict:
            return dict(zip(value, map(self.encode, value.values())))
        if kind is Map:
            return ["map", *(self.encode(list(entry)) for entry in value.entries)]
        if kind is Set:
            return ["set", *map(self.encode, value.items)]
        if kind is Date:
            return ["date", value.milliseconds]
        if kind is Table:
            return ["table", *self._write_table(value.read())]
        array = TypedArray("Buffer", memoryview(value)) if kind is bytes else value
        start = self._align()
        self._file.write(array.content)
        return ["typed", array.class_name, [start, self._file.tell() - start]]

    def _align(self) -> int:
        self._file.write(bytes(-self._file.tell() % ALIGNMENT))
        return self._file.tell()

    def _write_table(self, table: Any) -> list[list[int]]:
        pa = need("pyarrow")
        stream_count = table.nbytes // STREAM_BYTES + 1
        rows_each = max(1, math.ceil(table.num_rows / stream_count))
        regions = []
        for first_row in range(0, max(1, table.num_rows), rows_each):
            start = self._align()
            with pa.RecordBatchStreamWriter(self._file, table.schema) as stream:
                stream.write_table(table.slice(first_row, rows_each))
            regions.append([start, self._file.tell() - start])
        return regions
