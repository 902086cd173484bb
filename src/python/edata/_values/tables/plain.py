"""Brings Arrow columns into the form that is stored. The binary would do the same, but a cell at a time."""

from __future__ import annotations

import math
from typing import Any

from ..._libraries import need
from ..portable import Refusal, Table

pa = need("pyarrow")

# Text with 32-bit offsets has to stay well below 2 GiB in each chunk.
CHUNK_BYTES = 1 << 29
TYPES_OF_WIDTH = {8: "uint8", 16: "uint16", 32: "uint32", 64: "uint64"}
CAST_HINT = "Cast the column to a simpler type."


def _is(kind: str, arrow_type: Any) -> bool:
    """Older versions of pyarrow lack some types, and the tests for them."""
    test = getattr(pa.types, f"is_{kind}", None)
    return test is not None and bool(test(arrow_type))


def plain_type(arrow_type: Any) -> Any:
    if _is("large_string", arrow_type) or _is("string_view", arrow_type):
        return pa.string()
    if _is("large_binary", arrow_type) or _is("binary_view", arrow_type):
        return pa.binary()
    if _is("map", arrow_type):
        return pa.map_(plain_type(arrow_type.key_type), plain_type(arrow_type.item_type))
    if _is("list", arrow_type) or _is("large_list", arrow_type):
        return pa.list_(plain_type(arrow_type.value_type))
    if _is("fixed_size_list", arrow_type):
        return pa.list_(plain_type(arrow_type.value_type), arrow_type.list_size)
    if _is("struct", arrow_type):
        return pa.struct([(field.name, plain_type(field.type)) for field in arrow_type])
    if arrow_type.num_fields > 0 or _is("dictionary", arrow_type) or isinstance(arrow_type, pa.BaseExtensionType):
        raise Refusal(f"it holds values of the Arrow type {arrow_type}", CAST_HINT)
    return arrow_type


def plain_column(column: Any) -> Any:
    """A chunked array of a plain type, with zeros under its nulls."""
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    wanted = plain_type(column.type)
    if wanted != column.type:
        try:
            chunks = [piece.cast(wanted) for chunk in chunks for piece in _pieces(chunk)]
        except pa.ArrowException as error:
            raise Refusal(f"its Arrow type {column.type} cannot be converted: {error}", CAST_HINT) from None
    return pa.chunked_array([_with_zeros_under_nulls(chunk) for chunk in chunks], type=wanted)


def _pieces(chunk: Any) -> list[Any]:
    if chunk.get_total_buffer_size() <= CHUNK_BYTES or len(chunk) == 0:
        return [chunk]
    rows_each = math.ceil(len(chunk) / (chunk.get_total_buffer_size() // CHUNK_BYTES + 1))
    # Concatenating makes the offsets of a slice start at zero.
    return [pa.concat_arrays([chunk.slice(start, rows_each)]) for start in range(0, len(chunk), rows_each)]


def _with_zeros_under_nulls(chunk: Any) -> Any:
    if chunk.null_count == 0 or _is("null", chunk.type) or not _is("primitive", chunk.type):
        return chunk
    if chunk.type.bit_width not in TYPES_OF_WIDTH:
        return chunk
    bits = chunk.view(TYPES_OF_WIDTH[chunk.type.bit_width])
    zero = pa.Array.from_buffers(bits.type, 1, [None, pa.py_buffer(bytes(8))])[0]
    validity = chunk.is_valid().buffers()[1]
    values = need("pyarrow.compute").coalesce(bits, zero).buffers()[1]
    return pa.Array.from_buffers(chunk.type, len(chunk), [validity, values], chunk.null_count)


def table_of(columns: dict[str, Any]) -> Table:
    return Table.of(pa.Table.from_arrays(list(columns.values()), names=list(columns)))


def column_note(column: Any, note: dict[str, Any]) -> dict[str, Any]:
    return {"stored": str(column.type), **note}


def fitting_note(table_note: dict[str, Any], name: str, column: Any) -> dict[str, Any]:
    """The note of a column, unless another step has since put something of another type in its place."""
    note: dict[str, Any] = table_note.get("columns", {}).get(name, {})
    return note if note.get("stored") == str(column.type) else {}


def categories_note(categories: Any, is_ordered: bool) -> dict[str, Any]:
    return {"categories": table_of({"values": plain_column(categories)}), "ordered": bool(is_ordered)}


def as_dictionary(column: Any, note: dict[str, Any]) -> tuple[Any, Any] | None:
    """The codes and the categories of a column; None if it had none, or now has a value that is not among them."""
    if "categories" not in note:
        return None
    categories = note["categories"].read().column(0).combine_chunks()
    if len(categories) == 0:
        codes = pa.chunked_array([pa.nulls(len(column), pa.int32())])
    else:
        codes = need("pyarrow.compute").index_in(column, value_set=categories)
    return (codes, categories) if codes.null_count == column.null_count else None
