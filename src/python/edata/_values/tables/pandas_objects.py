"""pandas columns of dtype object, whose cells may be anything.

Such a column is stored with the Arrow type that suits its cells, or else as text. The cells that this would change,
such as the 1 in a column of floats or a None among NaNs, are kept apart as exceptions.
"""

from __future__ import annotations

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from ..._libraries import need
from ..arrays import array_of
from ..portable import Refusal
from .plain import pa, plain_column

np = need("numpy")
pd = need("pandas")

MISSING_VALUES = {"None": None, "NaN": float("nan"), "NA": pd.NA, "NaT": pd.NaT}
# Arrow gives back a cell of these classes as it was.
EXACT_TYPES = {str: pa.string(), bytes: pa.binary(), bool: pa.bool_(), int: pa.int64(), float: pa.float64()}
# For these, pyarrow finds a type, and each cell is compared with what comes back.
INFERRED_CLASSES = (list, tuple, dict, date, datetime, time, timedelta, Decimal, np.ndarray, np.number, np.bool_)
CONVERSION_ERRORS = (pa.ArrowException, Refusal, ValueError, TypeError, OverflowError)


class StoredColumn(NamedTuple):
    values: Any
    note: dict[str, Any]
    # By row, the cells that the values and the note do not give back.
    exceptions: dict[int, Any]


def usual_missing_value(arrow_type: Any) -> str:
    return "NaN" if pa.types.is_string(arrow_type) else "None"


def store_objects(cells: Any) -> StoredColumn:
    is_missing = pd.isna(cells)
    classes = set(map(type, cells[~is_missing]))
    present = np.where(is_missing, None, cells).tolist()
    missing_rows = np.flatnonzero(is_missing).tolist()
    note: dict[str, Any] = {"arrays": True} if classes == {np.ndarray} else {}

    values = _convert(present, classes)
    is_exact = values is not None and classes <= EXACT_TYPES.keys() and len(classes) <= 1
    if values is None:
        note = {}
        values = plain_column(pa.array([_as_text(cell) for cell in present], pa.string()))
    if missing_rows:
        first = cells[missing_rows[0]]
        missing = next((name for name, value in MISSING_VALUES.items() if _is_identical(first, value)), "None")
        if missing != usual_missing_value(values.type):
            note["missing"] = missing

    if is_exact:
        usual = MISSING_VALUES[note.get("missing", usual_missing_value(values.type))]
        differing = [row for row in missing_rows if not _is_identical(cells[row], usual)]
    else:
        restored = restore_objects(values, note)
        differing = [row for row, cell in enumerate(cells) if not _is_identical(cell, restored[row])]
    return StoredColumn(values, note, {row: cells[row] for row in differing})


def _convert(present: list[Any], classes: set[type]) -> Any:
    """None if no Arrow type suits the cells. What pyarrow makes of a mixture differs between its versions."""
    if not classes:
        return plain_column(pa.nulls(len(present)))
    only_class = float if classes == {int, float} else next(iter(classes))
    if len(classes) > 1 and classes != {int, float}:
        return None
    if only_class not in EXACT_TYPES and not issubclass(only_class, INFERRED_CLASSES):
        return None
    try:
        values = plain_column(pa.array(present, EXACT_TYPES.get(only_class)))
    except CONVERSION_ERRORS:
        return None
    return None if "struct<>" in str(values.type) else values


def _as_text(cell: object) -> str | None:
    return None if cell is None else str(cell).encode(errors="replace").decode()


def restore_objects(column: Any, note: dict[str, Any]) -> Any:
    """An array of dtype object."""
    if pa.types.is_string(column.type) or pa.types.is_binary(column.type):
        cells = np.array(column.combine_chunks().to_numpy(zero_copy_only=False), dtype=object)
    elif note.get("arrays") and pa.types.is_list(column.type):
        cells = array_of([_as_array(cell) for cell in column])
    elif pa.types.is_date(column.type):
        # Making a date is slow, and a long column has few distinct ones.
        coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
        cells = array_of(coded.dictionary.to_pylist())[coded.indices.to_numpy()]
    else:
        cells = array_of(column.to_pylist())
    if column.null_count:
        is_missing = column.is_null().combine_chunks().to_numpy(zero_copy_only=False)
        cells[is_missing] = MISSING_VALUES[note.get("missing", usual_missing_value(column.type))]
    return cells


def _as_array(cell: Any) -> Any:
    return cell.values.to_numpy(zero_copy_only=False, writable=True) if cell.is_valid else None


def _is_identical(one: Any, other: Any) -> bool:
    if type(one) is not type(other):
        return False
    if type(one) is list:
        return len(one) == len(other) and all(map(_is_identical, one, other))
    if type(one) is dict:
        return list(one) == list(other) and _is_identical(list(one.values()), list(other.values()))
    if type(one) is np.ndarray:
        if (one.dtype, one.shape) != (other.dtype, other.shape):
            return False
        return _is_identical(one.tolist(), other.tolist()) if one.dtype == object else one.tobytes() == other.tobytes()
    # Unlike ==, this tells 1.5 from 1.50 and one time zone from another, and finds a NaN equal to itself.
    return one is other or repr(one) == repr(other)
