"""pandas' frames and series. An index becomes the first columns, unless it is only the numbers of the rows."""

from __future__ import annotations

from typing import Any

from ..portable import Portable, Refusal, Table, class_name, inside
from ..restore import unpack
from ..store import pack
from .pandas_columns import TEXT_DTYPE, index_of, restore_column, store_column
from .pandas_objects import np, pd
from .plain import column_note, fitting_note, table_of

UNNAMED_SERIES = "values"


def store_pandas(value: Any) -> tuple[Table, dict[str, Any]]:
    if type(value) not in (pd.DataFrame, pd.Series):
        raise Refusal(f"it is a {class_name(value)}", "Convert it with pd.DataFrame(…).")
    is_series = type(value) is pd.Series
    exact: dict[str, Any] = {}
    if is_series:
        labels, data = [UNNAMED_SERIES if value.name is None else value.name], [value]
    else:
        labels, data = list(value.columns), [series for _, series in value.items()]
    taken: set[str] = set()
    data_names = [_new_name(label, taken) for label in labels]
    if is_series and (type(value.name) is not str or value.name != data_names[0]):
        exact["name"] = pack(value.name)
    if not is_series and not _are_plain_labels(value.columns, data_names):
        exact["labels"] = _pack_index(value.columns)
    if value.attrs:
        with inside("attrs"):
            exact["attrs"] = pack(dict(value.attrs))
    index_columns = _store_index(value.index, taken, exact, has_data=bool(data))

    columns: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    for name, series in [*index_columns.items(), *zip(data_names, data)]:
        with inside(name):
            columns[name], note, exceptions = store_column(series)
            if exceptions:
                exact.setdefault("cells", {})[name] = pack(exceptions)
        if note:
            notes[name] = column_note(columns[name], note)
    return table_of(columns), {"columns": notes, "index": list(index_columns), "series": is_series, "exact": exact}


def _new_name(label: object, taken: set[str]) -> str:
    """A name for a stored column that no other has."""
    parts = label if isinstance(label, tuple) else (label,)
    name = stem = "_".join(str(part) for part in parts if str(part)).encode(errors="replace").decode()
    repeats = 0
    while name in taken:
        repeats += 1
        name = f"{stem}.{repeats}"
    taken.add(name)
    return name


def _are_plain_labels(labels: Any, names: list[str]) -> bool:
    has_usual_dtype = len(labels) == 0 or labels.dtype == TEXT_DTYPE
    return (
        labels.names == [None]
        and has_usual_dtype
        and all(type(label) is str for label in labels)
        and list(labels) == names
    )


def _levels_of(index: Any) -> list[Any]:
    levels = (index.get_level_values(level) for level in range(index.nlevels))
    return [pd.Series(level, dtype=level.dtype).rename(None) for level in levels]


def _index_from(levels: list[Any], names: list[Any], is_multi: bool) -> Any:
    if is_multi or len(levels) > 1:
        return pd.MultiIndex.from_arrays([index_of(level) for level in levels], names=names)
    index = index_of(levels[0])
    return (pd.RangeIndex(len(index)) if _counts_from_zero(index) else index).set_names(names)


def _holds_row_numbers(index: Any) -> bool:
    return isinstance(index.dtype, np.dtype) and index.dtype == "int64"


def _counts_from_zero(index: Any) -> bool:
    """Which operations give a RangeIndex differs between versions of pandas, so only the values decide."""
    return _holds_row_numbers(index) and bool(index.equals(pd.RangeIndex(len(index))))


def _pack_index(index: Any) -> Portable:
    return pack((_levels_of(index), list(index.names), isinstance(index, pd.MultiIndex)))


def _store_index(index: Any, taken: set[str], exact: dict[str, Any], has_data: bool) -> dict[str, Any]:
    """The columns that stand for an index. What else it takes is added to `exact`."""
    is_multi = isinstance(index, pd.MultiIndex)
    is_unnamed = not is_multi and index.name is None
    if is_unnamed and _holds_row_numbers(index):
        is_default = _counts_from_zero(index) and (has_data or len(index) == 0)
        if not is_default:
            exact["rows"] = pack(index.to_numpy())
        return {}
    # Older versions of pandas give an empty frame such an index.
    if is_unnamed and len(index) == 0 and index.dtype == object:
        return {}

    unnamed = [f"level_{level}" for level in range(index.nlevels)] if is_multi else ["index"]
    names = [_new_name(stand_in if name is None else name, taken) for name, stand_in in zip(index.names, unnamed)]
    if names != list(index.names):
        exact["index_names"] = pack(list(index.names))
    if is_multi and index.nlevels == 1:
        exact["is_multi"] = True
    if isinstance(index, (pd.DatetimeIndex, pd.TimedeltaIndex)) and index.freq is not None:
        if pd.tseries.frequencies.to_offset(index.freqstr) != index.freq:
            raise Refusal(f"its index has the frequency {index.freq!r}, which has no name", "Set index.freq = None.")
        exact["frequency"] = index.freqstr
    return dict(zip(names, _levels_of(index)))


def restore_pandas(table: Any, note: dict[str, Any]) -> Any:
    exact = note.get("exact", {})
    named = []
    for name, column in zip(table.column_names, table.columns):
        exceptions = exact.get("cells", {}).get(name)
        series = restore_column(column, fitting_note(note, name, column), unpack(exceptions) if exceptions else {})
        named.append((name, series))

    index_names = note.get("index", [])
    if not set(index_names) <= set(table.column_names):
        index_names = []
    data = [(name, series) for name, series in named if name not in index_names]
    # This copies the columns out of the mapped file, so that they can be changed in place.
    frame = pd.DataFrame({position: series for position, (_, series) in enumerate(data)}, copy=True)
    if index_names:
        names = unpack(exact["index_names"]) if "index_names" in exact else index_names
        index = _index_from([dict(named)[name] for name in index_names], names, "is_multi" in exact)
    else:
        index = pd.Index(unpack(exact["rows"]), copy=True) if "rows" in exact else pd.RangeIndex(table.num_rows)
    if "frequency" in exact:
        index.freq = exact["frequency"]
    frame = frame.set_axis(index) if data else pd.DataFrame(index=index)
    if "labels" in exact:
        frame.columns = _index_from(*unpack(exact["labels"]))
    elif data:
        frame.columns = pd.Index([name for name, _ in data])

    result = frame
    if note.get("series") and len(data) == 1:
        result = frame.iloc[:, 0].copy()
        result.name = unpack(exact["name"]) if "name" in exact else data[0][0]
    if "attrs" in exact:
        result.attrs = unpack(exact["attrs"])
    return result
