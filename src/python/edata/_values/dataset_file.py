"""Reads a .dataset file that the binary has checked. docs/file-format.md specifies it."""

from __future__ import annotations

import base64
import json
import mmap
import os
import struct
from typing import Any

from .._errors import EasydataError, ValidationError
from .._libraries import need
from .message_pack import unpack
from .portable import LARGEST_SAFE_INTEGER, Date, Map, Portable, Set, Table, TypedArray

MAGIC = b"\x89EDATA\r\n"
FORMAT_VERSION = 1
# The magic number, the version, and the offset and the length of the header.
PREAMBLE = struct.Struct("<8sH6xQQ")
# Smaller files are read, because each mapping keeps a file descriptor.
SMALLEST_MAPPED = 1 << 20

ARRAY, UNDEFINED, NEGATIVE_ZERO, BIGINT, UTF16, DATE, MAP, SET, OBJECT, BARE_OBJECT, TYPED_ARRAY, TABLE = range(12)


class DatasetFile:
    """Large arrays and columns are mapped privately: they cost nothing until used, and changing them is harmless."""

    def __init__(self, path: str) -> None:
        self._content = _content_of(path)
        if len(self._content) < PREAMBLE.size or self._content[: len(MAGIC)] != MAGIC:
            raise ValidationError(f"{path} is not a dataset file", code="DAMAGED_FILE")
        _, version, offset, length = PREAMBLE.unpack_from(self._content)
        if version > FORMAT_VERSION:
            message = f"{path} has format version {version}, and this package reads up to {FORMAT_VERSION}"
            raise EasydataError(message, code="NEWER_FORMAT", hint="Upgrade the Python package edata.")
        self._header = unpack(bytes(self._content[offset : offset + length]))
        self._shapes = [[self._decode(key) for key in shape] for shape in self._header["shapes"]]
        self._nodes = {self._decode(name): node for name, node in self._header["attributes"]}
        self.metadata: dict[str, Any] = json.loads(self._header["metadata"])
        self.attribute_names: list[str] = list(self._nodes)

    def attribute(self, name: str) -> Portable:
        return self._decode(self._nodes.get(name))

    def is_table(self, name: str) -> bool:
        node = self._nodes.get(name)
        return type(node) is list and node[0] == TABLE

    def _decode(self, node: Any) -> Portable:
        if type(node) is float:
            is_whole = node.is_integer() and abs(node) <= LARGEST_SAFE_INTEGER
            return int(node) if is_whole else node
        if type(node) is not list:
            return node
        tag = node[0]
        if tag == ARRAY:
            return list(map(self._decode, node[1:]))
        if tag in (OBJECT, BARE_OBJECT):
            return dict(zip(self._shapes[node[1]], map(self._decode, node[2:])))
        if tag == MAP:
            return Map(list(zip(map(self._decode, node[1::2]), map(self._decode, node[2::2]))))
        if tag == SET:
            return Set(list(map(self._decode, node[1:])))
        if tag == UNDEFINED:
            return None
        if tag == NEGATIVE_ZERO:
            return -0.0
        if tag == BIGINT:
            return int(node[1])
        if tag == UTF16:
            return base64.b64decode(node[1]).decode("utf-16-le", "surrogatepass")
        if tag == DATE:
            return Date(node[1])
        if tag == TYPED_ARRAY:
            return self._typed_array(node[1])
        return Table(lambda: self._table(node[1]))

    def _buffer(self, index: int) -> memoryview:
        offset, length, _checksum = self._header["buffers"][index]
        return self._content[int(offset) : int(offset + length)]

    def _typed_array(self, index: int) -> Portable:
        class_name, content = self._header["arrays"][index]
        view = self._buffer(content) if isinstance(content, int) else memoryview(bytearray(content))
        return bytes(view) if class_name == "Buffer" else TypedArray(class_name, view)

    def _table(self, index: int) -> Any:
        pa = need("pyarrow")
        names, columns = [], []
        for name, _type, _bigint, buffers in self._header["tables"][index][1]:
            streams = (pa.RecordBatchStreamReader(pa.py_buffer(self._buffer(buffer))) for buffer in buffers)
            parts = [stream.read_all() for stream in streams]
            names.append(name)
            columns.append(pa.concat_tables(parts).column(0))
        return pa.Table.from_arrays(columns, names=names)


def _content_of(path: str) -> memoryview:
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size < SMALLEST_MAPPED:
            return memoryview(bytearray(file.read()))
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
