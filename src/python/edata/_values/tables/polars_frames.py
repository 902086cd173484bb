"""Polars' frames and series. An Enum is a column of ordered categories, and a Categorical one of unordered ones."""

from __future__ import annotations

from typing import Any

from ..._libraries import need
from ..portable import Refusal, Table, inside
from .plain import as_dictionary, categories_note, column_note, fitting_note, pa, plain_column, table_of

pl = need("polars")

CAST_HINT = "Cast the column to a simpler dtype."


def store_polars(value: Any) -> tuple[Table, dict[str, Any]]:
    is_series = isinstance(value, pl.Series)
    frame = value.collect() if isinstance(value, pl.LazyFrame) else value
    columns: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    for series in [value] if is_series else frame.get_columns():
        with inside(series.name):
            columns[series.name], note = _store_series(series)
        if note:
            notes[series.name] = column_note(columns[series.name], note)
    return table_of(columns), {"columns": notes, "series": is_series}


def _store_series(series: Any) -> tuple[Any, dict[str, Any]]:
    note: dict[str, Any] = {}
    if series.dtype == pl.Enum:
        note = categories_note(series.dtype.categories.to_arrow(), is_ordered=True)
    elif series.dtype == pl.Categorical:
        # The order of its codes depends on what else the process has done.
        note = categories_note(series.cast(pl.String).drop_nulls().unique().sort().to_arrow(), is_ordered=False)
    values = series.cast(pl.String) if note else series
    refusal = Refusal(f"its dtype is {series.dtype}", CAST_HINT)
    if values.dtype == pl.Object:
        raise refusal
    try:
        column = plain_column(values.to_arrow())
    except pa.ArrowException:
        raise refusal from None
    if _series_of(column.slice(0, 0)).dtype != values.dtype:
        raise refusal
    return column, note


def _series_of(column: Any) -> Any:
    return pl.from_arrow(pa.Table.from_arrays([column], names=["values"]), rechunk=False).to_series()


def restore_polars(table: Any, note: dict[str, Any]) -> Any:
    columns = [
        _restore_series(column, fitting_note(note, name, column)).alias(name)
        for name, column in zip(table.column_names, table.columns)
    ]
    if note.get("series") and len(columns) == 1:
        return columns[0]
    return pl.DataFrame({series.name: series for series in columns})


def _restore_series(column: Any, note: dict[str, Any]) -> Any:
    series = _series_of(column)
    dictionary = as_dictionary(column, note) if series.dtype == pl.String else None
    if dictionary is None:
        return series
    _codes, categories = dictionary
    return series.cast(pl.Enum(categories.to_pylist()) if note["ordered"] else pl.Categorical)
