"""Gives a stored value in the form that was asked for, by an annotation or by `as_`."""

from __future__ import annotations

from typing import Any

from .._errors import EasydataError
from .._libraries import is_instance, need
from .portable import Note, Portable, Table, class_name
from .restore import restore, restore_table, unpack, without_infinite_dates

# The library that makes each form of a table.
LIBRARIES = {
    "pandas": "pandas",
    "pandas.Series": "pandas",
    "polars": "polars",
    "polars.Series": "polars",
    "polars.LazyFrame": "polars",
    "arrow": "arrow",
    "numpy": "arrow",
    "list": "arrow",
}
FIRST_YEAR, LAST_YEAR = 1700, 2100
MOST_ROWS = 2**31
WITHOUT_INDEX = ("polars", "polars.LazyFrame", "arrow", "list")
DESCRIPTIONS = {"pandas": "a pandas frame", "polars": "a Polars frame", "arrow": "a pyarrow table", "numpy": "an array"}


def in_form(value: Portable, note: Note, form: str | None, name: str) -> Any:
    """A form that says nothing about this kind of value, such as `dict` or `str`, leaves it as it is."""
    if form not in LIBRARIES:
        return restore(value, note)
    if type(value) is not Table:
        return convert(restore(value, note), form, name)
    if form in WITHOUT_INDEX and not (form == "list" and note and note.get("series")):
        value = _with_labels(value, note or {})
    if form in ("numpy", "list"):
        return _table_without_library(without_infinite_dates(value.read()), note or {}, form)
    return convert(restore_table(value, note, LIBRARIES[form]), form, name)


def _with_labels(table: Table, note: dict[str, Any]) -> Table:
    """An unnamed index of integers becomes a column, by the rule of `labelsOfRows` in src/formats/logical.ts."""
    packed = note.get("exact", {}).get("rows")
    rows: Any = unpack(packed) if packed else []
    least, most = (rows.min(), rows.max()) if len(rows) else (0, 0)
    if not (FIRST_YEAR <= least <= most <= LAST_YEAR or least < 0 or most >= MOST_ROWS):
        return table
    stored = table.read()
    names = ["index", *(f"index.{repeats + 1}" for repeats in range(stored.num_columns))]
    name = next(name for name in names if name not in stored.column_names)
    pa = need("pyarrow")
    return Table.of(pa.Table.from_arrays([pa.array(rows), *stored.columns], names=[name, *stored.column_names]))


def _table_without_library(table: Any, note: dict[str, Any], form: str) -> Any:
    """As `to_numpy` and `tolist` would give a frame or a series."""
    is_series = note.get("series") and table.num_columns == len(note.get("index", [])) + 1
    if form == "list":
        return table.columns[-1].to_pylist() if is_series else table.to_pylist()
    np = need("numpy")
    data = [column for name, column in zip(table.column_names, table.columns) if name not in note.get("index", [])]
    arrays = [column.combine_chunks().to_numpy(zero_copy_only=False) for column in data]
    if is_series:
        return arrays[0].copy()
    if len({array.dtype.kind for array in arrays} - set("iuf")) > 0 and len({array.dtype for array in arrays}) > 1:
        arrays = [np.array(column.to_pylist(), dtype=object) for column in data]
    return np.column_stack(arrays) if arrays else np.empty((table.num_rows, 0))


def convert(value: Any, form: str, name: str) -> Any:
    """Turns records, arrays and lists into frames and arrays, and a frame of one column into a series."""
    if form == "numpy" and is_instance(value, "scipy.sparse", "spmatrix", "sparray"):
        return value.toarray()
    if value is None or form == "list":
        return value.tolist() if is_instance(value, "numpy", "ndarray") else value
    refusal = EasydataError(
        f'Cannot give "{name}" as {DESCRIPTIONS.get(form, f"a {form}")}: it is a {class_name(value)}',
        code="BAD_VALUE",
        hint="Ask for another form, or for none.",
    )
    if isinstance(value, (str, bytes, int, float)) or (form == "numpy" and isinstance(value, (dict, set))):
        raise refusal
    try:
        converted = _convert(value, form)
    except (TypeError, ValueError) as error:
        refusal.message += f" ({error})"
        raise refusal from None
    return converted


def _is_missing(cell: Any) -> bool:
    return cell != cell if isinstance(cell, float) else class_name(cell) in ("pandas.NAType", "pandas.NaTType")


def _convert(value: Any, form: str) -> Any:
    if form == "numpy":
        return need("numpy").asarray(value)
    if LIBRARIES[form] != "pandas" and isinstance(value, list) and all(type(row) is dict for row in value):
        # In records NaN stands for a missing value, as it does in the frame that they are from.
        value = [{key: None if _is_missing(cell) else cell for key, cell in row.items()} for row in value]
    if form == "arrow":
        pa = need("pyarrow")
        if isinstance(value, pa.Table):
            return value
        if isinstance(value, list) and all(isinstance(row, dict) for row in value):
            names = dict.fromkeys(key for row in value for key in row)
            return pa.table({name: [row.get(name) for row in value] for name in names})
        return pa.table(value)

    library = need(LIBRARIES[form])
    if form.endswith("Series"):
        if not isinstance(value, library.DataFrame):
            return value if isinstance(value, library.Series) else library.Series(value)
        if len(value.columns) != 1:
            raise ValueError(f"it has {len(value.columns)} columns, not one")
        return value[value.columns[0]]
    if isinstance(value, library.DataFrame):
        frame = value
    elif form == "pandas":
        frame = library.DataFrame(value)
    else:
        frame = library.DataFrame(value, infer_schema_length=None)
    return frame.lazy() if form == "polars.LazyFrame" else frame
