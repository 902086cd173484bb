"""One column of a pandas frame, or one level of an index.

Without a note, a column is read as NumPy numbers, or as nullable ones if integers or booleans have nulls. Text has the
dtype that this version of pandas gives text, so that the same code stores the same dataset under every version.
"""

from __future__ import annotations

from typing import Any

from ..portable import Refusal, inside
from ..restore import unpack
from ..store import pack
from .arrow_tables import restore_arrow_column, store_arrow_column
from .pandas_objects import StoredColumn, np, pd, restore_objects, store_objects
from .plain import as_dictionary, categories_note, pa, plain_column

TEXT_DTYPE = pd.Series(["text"]).dtype
NULLABLE_ARRAYS = {
    "b": pd.arrays.BooleanArray,
    "i": pd.arrays.IntegerArray,
    "u": pd.arrays.IntegerArray,
    "f": pd.arrays.FloatingArray,
}


def store_column(series: Any) -> StoredColumn:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _store_categorical(series.array)
    if isinstance(dtype, np.dtype) and dtype.kind == "O":
        values, details, exceptions = store_objects(series.to_numpy())
        is_usual = not details and _usual_dtype_is_object(values.type)
        return StoredColumn(values, {} if is_usual else {"pandas": {"dtype": "object", **details}}, exceptions)
    values, note = _store_typed(series)
    return StoredColumn(values, note, {})


def _store_typed(series: Any) -> tuple[Any, dict[str, Any]]:
    dtype = series.dtype
    is_numpy = isinstance(dtype, np.dtype) and dtype.kind in "biufmM" and dtype.isnative and dtype.itemsize <= 8
    if is_numpy or isinstance(dtype, pd.DatetimeTZDtype):
        return _to_arrow(series), {}
    if isinstance(dtype, pd.StringDtype):
        values = _to_arrow(series, pa.large_string())
        if dtype.na_value is not pd.NA:
            return values, {} if dtype == TEXT_DTYPE else {"pandas": {"dtype": "str", "storage": dtype.storage}}
        storage = {} if dtype == pd.StringDtype() else {"storage": dtype.storage}
        return values, {"pandas": {"dtype": "string", **storage}}
    if type(series.array) in NULLABLE_ARRAYS.values():
        values = plain_column(series.array.__arrow_array__())
        is_usual = values.null_count > 0 and dtype.kind != "f"
        return values, {} if is_usual else {"pandas": {"dtype": "nullable"}}
    if isinstance(dtype, pd.ArrowDtype):
        values, note = store_arrow_column(pa.field("", dtype.pyarrow_dtype), series.array.__arrow_array__())
        return values, {**note, "pandas": {"dtype": "arrow"}}
    if isinstance(dtype, pd.PeriodDtype):
        return _store_periods(series)
    if isinstance(dtype, pd.IntervalDtype):
        ends = [_to_arrow(pd.Series(end)).combine_chunks() for end in (series.array.left, series.array.right)]
        values = plain_column(pa.StructArray.from_arrays(ends, names=["left", "right"]))
        return values, {"pandas": {"dtype": "interval", "closed": dtype.closed}}
    raise Refusal(f"its dtype is {dtype}", "Convert the column with astype.")


def _to_arrow(series: Any, arrow_type: Any = None) -> Any:
    """NaN and NaT become nulls, which is what they mean to pandas."""
    try:
        return plain_column(pa.array(series, type=arrow_type, from_pandas=True))
    except (pa.ArrowException, UnicodeError) as error:
        raise Refusal(f"Arrow cannot hold it: {error}", "Convert the column with astype.") from None


def _store_periods(series: Any) -> tuple[Any, dict[str, Any]]:
    """Each is stored as the time at which it starts."""
    starts = series.array.to_timestamp(how="start")
    values = _to_arrow(pd.Series(starts))
    if series.array.freqstr.lower() not in ("n", "ns"):
        values = values.cast(pa.timestamp("us"))
    return values, {"pandas": {"dtype": "period", "frequency": series.array.freqstr}}


def _store_categorical(categorical: Any) -> StoredColumn:
    categories = pd.Series(categorical.categories, dtype=categorical.categories.dtype)
    with inside("categories"):
        labels, labels_note, exceptions = store_column(categories)
        details = {"pandas": {"dtype": "category", "categories": pack(categories)}} if labels_note or exceptions else {}
    if pa.types.is_nested(labels.type):
        labels = plain_column(pa.array([str(category) for category in categories], pa.string()))
    if len(labels.unique()) < len(categories):
        raise Refusal("two of its categories would be stored as the same value", "Give them all one type.")
    codes = pa.array(categorical.codes, mask=categorical.codes < 0)
    # Taking makes one chunk, which may need 64-bit offsets.
    wide_labels = labels.cast(pa.large_string()) if pa.types.is_string(labels.type) else labels
    values = plain_column(wide_labels.combine_chunks().take(codes))
    return StoredColumn(values, {**categories_note(labels, categorical.ordered), **details}, {})


def _usual_dtype_is_object(arrow_type: Any) -> bool:
    if pa.types.is_string(arrow_type):
        return isinstance(TEXT_DTYPE, np.dtype)
    return not (_is_number(arrow_type) or pa.types.is_timestamp(arrow_type) or pa.types.is_duration(arrow_type))


def _is_number(arrow_type: Any) -> bool:
    return bool(pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type) or pa.types.is_boolean(arrow_type))


def restore_column(column: Any, note: dict[str, Any], exceptions: dict[int, Any]) -> Any:
    """A series with the default index."""
    details = note.get("pandas", {})
    dtype = details.get("dtype")
    if dtype == "arrow":
        return pd.Series(pd.arrays.ArrowExtensionArray(restore_arrow_column("", column, note)[1]))
    dictionary = as_dictionary(column, note)
    if dictionary is not None:
        codes, labels = dictionary
        categories = unpack(details["categories"]) if details else restore_column(pa.chunked_array([labels]), {}, {})
        numbers = _to_numpy(codes.fill_null(-1))
        return pd.Series(pd.Categorical.from_codes(numbers, categories=index_of(categories), ordered=note["ordered"]))
    if dtype == "object" or exceptions or (dtype in (None, "category") and _usual_dtype_is_object(column.type)):
        cells = restore_objects(column, details)
        for row, cell in exceptions.items():
            cells[row] = cell
        return pd.Series(cells, dtype=object)
    if pa.types.is_string(column.type):
        return _restore_text(column, details)
    if dtype == "interval":
        left, right = (restore_column(end, {}, {}) for end in column.flatten())
        return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, closed=details["closed"]))
    if dtype == "period":
        return column.to_pandas().dt.to_period(details["frequency"])
    if not _is_number(column.type):
        return column.to_pandas().rename(None)
    if dtype == "nullable" or (column.null_count > 0 and not pa.types.is_floating(column.type)):
        numbers = _to_numpy(column.fill_null(pa.scalar(0).cast(column.type))).copy()
        return pd.Series(NULLABLE_ARRAYS[numbers.dtype.kind](numbers, _to_numpy(column.is_null())))
    return pd.Series(_to_numpy(column), copy=False)


def _restore_text(column: Any, details: dict[str, Any]) -> Any:
    dtype = TEXT_DTYPE
    if details.get("dtype") == "string":
        dtype = pd.StringDtype(details.get("storage"))
    elif details.get("dtype") == "str" and pd.__version__ >= "2.3":
        dtype = pd.StringDtype(details["storage"], na_value=np.nan)
    if isinstance(dtype, np.dtype):
        return pd.Series(restore_objects(column, {}), dtype=object)
    return pd.Series(dtype.__from_arrow__(column))


def _to_numpy(column: Any) -> Any:
    whole = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return whole.to_numpy(zero_copy_only=False)


def index_of(series: Any) -> Any:
    return pd.Index(series, dtype=series.dtype, copy=True, tupleize_cols=False).rename(None)
