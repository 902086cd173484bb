"""pyarrow's tables. A field that is not plain, such as one with 64-bit offsets, is kept in its column's note."""

from __future__ import annotations

from typing import Any

from ..portable import Refusal, Table, inside
from ..restore import unpack
from ..store import pack
from .plain import CAST_HINT, as_dictionary, categories_note, column_note, fitting_note, pa, plain_column, table_of


def store_arrow(table: Any) -> tuple[Table, dict[str, Any]]:
    columns: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    for field, column in zip(table.schema, table.columns):
        with inside(field.name):
            if field.name in columns:
                raise Refusal("two columns have that name", "Rename one.")
            columns[field.name], note = store_arrow_column(field, column)
        if note:
            notes[field.name] = column_note(columns[field.name], note)
    # What pandas puts there names its own version, and describes a frame that this table no longer is.
    metadata = {key: value for key, value in (table.schema.metadata or {}).items() if key != b"pandas"}
    return table_of(columns), {"columns": notes, "exact": {"metadata": pack(metadata)} if metadata else None}


def store_arrow_column(field: Any, column: Any) -> tuple[Any, dict[str, Any]]:
    chunked = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    note: dict[str, Any] = {}
    if pa.types.is_dictionary(field.type):
        dictionaries = pa.chunked_array([chunk.dictionary for chunk in chunked.chunks], type=field.type.value_type)
        note = categories_note(dictionaries.unique().drop_null(), field.type.ordered)
        chunked = pa.chunked_array([chunk.dictionary_decode() for chunk in chunked.chunks], type=field.type.value_type)
    elif isinstance(field.type, pa.BaseExtensionType):
        chunked = pa.chunked_array([chunk.storage for chunk in chunked.chunks], type=field.type.storage_type)
    plain = plain_column(chunked)
    if plain.type == field.type and field.nullable and not field.metadata:
        return plain, note

    note["arrow"] = pa.schema([field.with_name("")]).serialize().to_pybytes()
    try:
        is_kept = restore_arrow_column("", plain.slice(0, 1), note)[1].type == field.type
    except pa.ArrowException:
        is_kept = False
    if not is_kept:
        raise Refusal(f"its Arrow type {field.type} could not be given back", CAST_HINT)
    return plain, note


def restore_arrow(table: Any, note: dict[str, Any]) -> Any:
    if not note:
        return table
    restored = [
        restore_arrow_column(name, column, fitting_note(note, name, column))
        for name, column in zip(table.column_names, table.columns)
    ]
    packed_metadata = note.get("exact", {}).get("metadata")
    schema = pa.schema([field for field, _ in restored], metadata=packed_metadata and unpack(packed_metadata))
    return pa.Table.from_arrays([column for _, column in restored], schema=schema)


def restore_arrow_column(name: str, column: Any, note: dict[str, Any]) -> tuple[Any, Any]:
    """Its field and its values."""
    plain_field = pa.field(name, column.type)
    field = pa.ipc.read_schema(pa.py_buffer(note["arrow"])).field(0).with_name(name) if "arrow" in note else plain_field
    if "categories" in note:
        dictionary = as_dictionary(column, note)
        if dictionary is None:
            return plain_field, column
        codes, categories = dictionary
        if "arrow" not in note:
            field = field.with_type(pa.dictionary(pa.int32(), column.type, note["ordered"]))
        categories = categories.cast(field.type.value_type)
        chunks = [
            pa.DictionaryArray.from_arrays(chunk, categories, ordered=note["ordered"])
            for chunk in codes.cast(field.type.index_type).chunks
        ]
        column = pa.chunked_array(chunks, type=field.type)
    elif isinstance(field.type, pa.BaseExtensionType):
        column = field.type.wrap_array(column.cast(field.type.storage_type))
    elif field.type != column.type:
        column = column.cast(field.type)
    return (field.with_nullable(True) if column.null_count else field), column
