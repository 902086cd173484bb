"""Gives a dataset that is a file in the form that was asked for. Only here is anything unpickled."""

from __future__ import annotations

import json
import pickle
from pathlib import Path
from typing import Any

from .._errors import ParameterError
from .._libraries import need
from .forms import LIBRARIES, convert, in_form
from .portable import Table

PICKLE_SUFFIXES = (".pkl", ".pickle", ".joblib")
# By suffix, the name of the format in pandas and Polars.
TABLE_FORMATS = {".csv": "csv", ".tsv": "csv", ".parquet": "parquet", ".arrow": "ipc", ".feather": "ipc"}


def read_file(path: Path, form: str | None, name: str) -> Any:
    suffix = path.suffix.lower()
    if form is None or form == "path":
        return path
    if path.is_dir():
        raise ParameterError(f'"{name}" is a folder, and can only be given as a path', hint="Ask for a pathlib.Path.")
    if suffix == ".joblib":
        return need("joblib").load(path)
    if suffix in PICKLE_SUFFIXES:
        with path.open("rb") as file:
            return pickle.load(file)
    if form == "bytes":
        return path.read_bytes()
    if form == "str":
        return path.read_bytes().decode()
    if suffix in (".json", ".npy"):
        value = json.loads(path.read_bytes()) if suffix == ".json" else need("numpy").load(path, allow_pickle=False)
        return convert(value, form, name) if form in LIBRARIES else value
    if suffix in TABLE_FORMATS and form in LIBRARIES:
        return _read_table(path, form, name)
    raise ParameterError(
        f'Cannot give "{name}" in the form that is asked for: it is the file {path.name}',
        hint="Ask for a pathlib.Path, and read the file.",
    )


def _read_table(path: Path, form: str, name: str) -> Any:
    """Each library reads the file in its own way, as the user's code would have it do."""
    library = LIBRARIES[form]
    file_format = TABLE_FORMATS[path.suffix.lower()]
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    if library == "polars":
        options = {"separator": separator} if file_format == "csv" else {}
        return convert(getattr(need("polars"), f"read_{file_format}")(path, **options), form, name)
    if library == "pandas" and file_format == "csv":
        return convert(need("pandas").read_csv(path, sep=separator, float_precision="round_trip"), form, name)

    if file_format == "csv":
        csv = need("pyarrow.csv")
        table = csv.read_csv(str(path), parse_options=csv.ParseOptions(delimiter=separator))
    else:
        table = need("pyarrow.parquet" if file_format == "parquet" else "pyarrow.feather").read_table(str(path))
    if library == "pandas":
        need("pandas")
        return convert(table.to_pandas(), form, name)
    return in_form(Table.of(table), None, form, name)
