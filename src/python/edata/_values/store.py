"""From a Python value to a portable one and its note."""

from __future__ import annotations

import re
from collections import Counter, OrderedDict
from collections.abc import Iterable
from typing import Any

from .._libraries import is_instance
from . import arrays
from .portable import LARGEST_SAFE_INTEGER, Map, Portable, Refusal, Set, Stored, class_name
from .scalars import store_scalar

MAX_DEPTH = 100
SEQUENCES: dict[type, str] = {list: "list", tuple: "tuple"}
SETS: dict[type, str] = {set: "set", frozenset: "frozenset"}
MAPPINGS: dict[type, str] = {dict: "dict", OrderedDict: "OrderedDict", Counter: "Counter"}
COMPRESSED = ("data", "indices", "indptr")
SPARSE_PARTS = {"csr": COMPRESSED, "csc": COMPRESSED, "bsr": COMPRESSED, "coo": ("data",), "dia": ("data", "offsets")}
# JavaScript would read these two halves as one character.
SURROGATE_PAIR = re.compile("[\ud800-\udbff][\udc00-\udfff]")
PICKLE_HINT = (
    "A dataset holds tables, arrays and plain values. "
    'For any other object, give the output a path that ends in .pkl, under the step\'s "files".'
)


def store(value: Any, depth: int = 0) -> Stored:
    kind = type(value)
    if value is None or kind is bool or kind is int or kind is bytes:
        return value, None
    if kind is str:
        if not value.isascii() and SURROGATE_PAIR.search(value):
            raise Refusal("it has a character as two surrogates", 'Join them: encode and decode it as "utf-16".')
        return value, None
    if kind is float:
        looks_like_int = value.is_integer() and abs(value) <= LARGEST_SAFE_INTEGER
        return value, {"type": "float"} if looks_like_int else None
    if depth > MAX_DEPTH:
        raise Refusal(f"it contains itself, or is nested more than {MAX_DEPTH} deep", "Flatten it.")
    if kind in SEQUENCES:
        return _store_sequence(value, depth)
    if kind in MAPPINGS:
        return _store_mapping(value, depth)
    if kind in SETS:
        return _store_set(value, depth)
    if is_instance(value, "numpy", "ndarray"):
        return _store_array(value, depth)
    if is_instance(value, "numpy", "generic"):
        return arrays.store_numpy_scalar(value)
    if is_instance(value, "scipy.sparse", "spmatrix", "sparray"):
        return _store_sparse(value, depth)
    stored = store_scalar(value) or _store_table(value, is_nested=depth > 0)
    if stored is None:
        raise Refusal(f"it is a {class_name(value)}", _hint_for(value))
    return stored


def pack(value: Any) -> Portable:
    """A value with its note, as one portable value. That is how a note holds a value."""
    return list(store(value, depth=1))


def _hint_for(value: object) -> str:
    for base in (dict, tuple, list, set, str, int, float):
        if isinstance(value, base):
            return f"Convert it with {base.__name__}(…)."
    if isinstance(value, (range, map, filter, zip)) or class_name(value).startswith(("dict_", "generator")):
        return "Convert it with list(…)."
    return PICKLE_HINT


def _store_each(keys: Iterable[object], items: Iterable[Any], depth: int) -> tuple[list[Portable], dict[str, Any]]:
    """The portable items, and by position the notes of those that have one. The keys are for the path of a refusal."""
    portables: list[Portable] = []
    notes: dict[str, Any] = {}
    for key, item in zip(keys, items):
        try:
            portable, note = store(item, depth + 1)
        except Refusal as refusal:
            raise refusal.within(key) from None
        if note is not None:
            notes[str(len(portables))] = note
        portables.append(portable)
    return portables, notes


def _container_note(kind: str, is_plain: bool, **parts: Any) -> dict[str, Any] | None:
    needed = {name: part for name, part in parts.items() if part}
    return None if is_plain and not needed else {"type": kind, **needed}


def _store_sequence(items: Any, depth: int) -> Stored:
    kind = SEQUENCES[type(items)]
    portables, notes = _store_each(range(len(items)), items, depth)
    # One note does for a long list of floats, or of anything else that has the same note throughout.
    if notes and all(type(item) is float for item in items):
        return portables, {"type": kind, "each": {"type": "float"}}
    if len(notes) == len(items) > 1 and all(note == notes["0"] for note in notes.values()):
        return portables, {"type": kind, "each": notes["0"]}
    return portables, _container_note(kind, kind == "list", items=notes)


def _store_set(items: Any, depth: int) -> Stored:
    kind = SETS[type(items)]
    # The order in which a set gives its items depends on its history.
    ordered = sorted(items, key=lambda item: repr(store(item, depth + 1)))
    portables, notes = _store_each(range(len(ordered)), ordered, depth)
    _check_distinct(portables)
    return Set(portables), _container_note(kind, kind == "set", items=notes)


def _store_mapping(mapping: Any, depth: int) -> Stored:
    kind = MAPPINGS[type(mapping)]
    keys, key_notes = _store_each(mapping, mapping, depth)
    values, notes = _store_each(mapping, mapping.values(), depth)
    if not all(type(key) is str for key in mapping):
        _check_distinct(keys)
        return Map(list(zip(keys, values))), _container_note(kind, kind == "dict", keys=key_notes, items=notes)
    portable = dict(zip(keys, values))
    # JavaScript lists the keys that are whole numbers first.
    order = keys if any(key.isdigit() for key in keys) else None
    is_plain = kind == "dict" and not arrays.is_matrix(portable)
    return portable, _container_note(kind, is_plain, order=order, items=notes)


def _check_distinct(keys: list[Portable]) -> None:
    """Refuses the keys or members that JavaScript would merge or change."""
    seen = set()
    for key in keys:
        if repr(key) == "-0.0":
            raise Refusal("it has -0.0 as a key or member", "Use 0.0.")
        is_number = type(key) in (int, float) and abs(key) <= LARGEST_SAFE_INTEGER
        spelling = repr(float(key) if is_number else key)
        if spelling in seen and not isinstance(key, (list, tuple)):
            raise Refusal(f"two of its keys or members would both be stored as {key!r}", "Give them all one type.")
        seen.add(spelling)


def _store_array(array: Any, depth: int) -> Stored:
    arrays.check_array(array)
    if not arrays.holds_objects(array):
        return arrays.store_numbers(array)
    portable, note = store(array.tolist(), depth + 1)
    return portable, {"type": "objects", "dtype": arrays.dtype_text(array.dtype), "shape": [*array.shape], "list": note}


def _store_sparse(matrix: Any, depth: int) -> Stored:
    """Its arrays by SciPy's names. The formats that are made of Python's lists and dicts go as CSR."""
    layout = matrix.format if matrix.format in SPARSE_PARTS else "csr"
    stored = matrix.asformat(layout)
    parts = {name: getattr(stored, name) for name in SPARSE_PARTS[layout]}
    if layout == "coo":
        parts["coords"] = list(getattr(stored, "coords", None) or (stored.row, stored.col))
    portable, note = store({"format": layout, "shape": [int(size) for size in matrix.shape], **parts}, depth + 1)
    flavour = "matrix" if is_instance(matrix, "scipy.sparse", "spmatrix") else "array"
    return portable, {"type": "sparse", "flavour": flavour, "format": matrix.format, "parts": note}


def _store_table(value: Any, is_nested: bool) -> Stored | None:
    """A parameter's annotation picks the library of a table. One that lies in a list or dict has it noted."""
    if is_instance(value, "pandas", "DataFrame", "Series"):
        from .tables.pandas_frames import store_pandas

        library, (table, note) = "pandas", store_pandas(value)
    elif is_instance(value, "polars", "DataFrame", "LazyFrame", "Series"):
        from .tables.polars_frames import store_polars

        library, (table, note) = "polars", store_polars(value)
    elif is_instance(value, "pyarrow", "Table", "RecordBatch"):
        from .tables.arrow_tables import store_arrow

        library, (table, note) = "arrow", store_arrow(value)
    else:
        return None
    noted_library = library if is_nested and library != "pandas" else None
    return table, _container_note("table", True, library=noted_library, **note)
