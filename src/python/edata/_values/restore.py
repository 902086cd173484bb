"""From a portable value and its note to the Python value."""

from __future__ import annotations

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable
from typing import Any

from .._errors import EasydataError
from .._libraries import need
from . import arrays
from .portable import Date, Map, Note, Portable, Set, Table, TypedArray
from .scalars import restore_date, restore_scalar

CONTAINERS: dict[str, Callable[[Any], Any]] = {
    "list": list,
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "dict": dict,
    "OrderedDict": OrderedDict,
    "Counter": Counter,
}


def restore(value: Portable, note: Note = None) -> Any:
    if note is None:
        return _plain_reading(value)
    kind = note["type"]
    if kind == "float":
        return float(value)
    if kind in CONTAINERS:
        return CONTAINERS[kind](_contents(value, note))
    if kind == "table":
        return restore_table(value, note, note.get("library", "pandas"))
    if kind == "numbers":
        return arrays.restore_numbers(value, note)
    if kind == "numpy":
        return arrays.restore_numpy_scalar(value, note)
    if kind == "sparse":
        parts = restore(value, note["parts"])
        make = getattr(need("scipy.sparse"), f"{parts.pop('format')}_{note['flavour']}")
        shape = tuple(parts.pop("shape"))
        content = tuple(tuple(part) if name == "coords" else part for name, part in parts.items())
        return make(content, shape=shape).asformat(note["format"])
    if kind == "objects":
        items = [restore(value, note["list"])]
        for _dimension in note["shape"]:
            items = [item for row in items for item in row]
        return arrays.array_of(items, note["dtype"]).reshape(note["shape"])
    return restore_scalar(value, note)


def unpack(packed: Portable) -> Any:
    """The reverse of `pack`."""
    return restore(*packed)


def restore_table(table: Table, note: Note, library: str) -> Any:
    if library == "arrow":
        from .tables.arrow_tables import restore_arrow

        return restore_arrow(table.read(), note or {})
    stored = without_infinite_dates(table.read())
    if library == "polars":
        from .tables.polars_frames import restore_polars

        return restore_polars(stored, note or {})
    from .tables.pandas_frames import restore_pandas

    return restore_pandas(stored, note or {})


def without_infinite_dates(table: Any) -> Any:
    """SQL stores infinity as the greatest count of a date or a timestamp, which Python would take for a real one."""
    pa = need("pyarrow")
    for name, column in zip(table.column_names, table.columns):
        if not (pa.types.is_timestamp(column.type) or pa.types.is_date32(column.type)):
            continue
        bits = column.type.bit_width
        counts = need("pyarrow.compute").min_max(column.cast(f"int{bits}")).as_py().values()
        if any(count and abs(count) == 2 ** (bits - 1) - 1 for count in counts):
            hint = f"Make it null in SQL: case when isfinite({name}) then {name} end."
            raise EasydataError(
                f'Column "{name}" has an infinite date, which Python lacks', code="BAD_VALUE", hint=hint
            )
    return table


def _plain_reading(value: Portable) -> Any:
    kind = type(value)
    if kind is list:
        return list(map(_plain_reading, value))
    if kind is TypedArray or (kind is dict and arrays.is_matrix(value)):
        return arrays.restore_numbers(value, None)
    if kind is dict:
        return dict(zip(value, map(_plain_reading, value.values())))
    if kind is Map:
        return _contents(value, {})
    if kind is Set:
        return set(_contents(value, {}))
    if kind is Date:
        return restore_date(value)
    if kind is Table:
        return restore_table(value, None, "pandas")
    return value


def _contents(value: Portable, note: dict[str, Any]) -> Any:
    """The restored items of a container: a dict for a mapping, else a list."""
    notes = note.get("items", {})
    if type(value) is dict:
        keys = note.get("order", value)
        return dict(zip(keys, _restore_each((value[key] for key in keys), notes)))
    if type(value) is Map:
        keys = _restore_each((key for key, _ in value.entries), note.get("keys", {}))
        return dict(zip(map(_hashable, keys), _restore_each((item for _, item in value.entries), notes)))
    if type(value) is Set:
        return list(map(_hashable, _restore_each(value.items, notes)))
    if "each" in note:
        return [restore(item, note["each"]) for item in value]
    return _restore_each(value, notes)


def _restore_each(items: Iterable[Portable], notes: dict[str, Any]) -> list[Any]:
    return [restore(item, notes.get(str(position))) for position, item in enumerate(items)]


def _hashable(key: Any) -> Any:
    """JavaScript allows an array as a key."""
    return tuple(map(_hashable, key)) if type(key) is list else key
