"""Writes the objects that a function returns for outputs that are files or folders. Only here is anything pickled."""

from __future__ import annotations

import json
import pickle
import shutil
from pathlib import Path
from typing import Any

from .._dataset import Dataset
from .._errors import EasydataError
from .._libraries import is_instance, need
from .._values.file_contents import PICKLE_SUFFIXES
from .._values.portable import class_name

# Later versions of Python raise the default, which would change the bytes.
PICKLE_PROTOCOL = 4
# These formats would otherwise hold the time at which they were saved.
TIMELESS_METADATA = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def write_output(value: Any, path: Path, is_folder: bool) -> list[tuple[Path, Any]]:
    """Returns the tables and arrays among what is to be written. The binary writes those, as it does for `export`."""
    if isinstance(value, Dataset):
        value = value.data
    if value is None or (isinstance(value, (str, Path)) and _names(value, path)):
        return []
    if not is_folder:
        return [] if _write_file(value, path) else [(path, value)]
    if not isinstance(value, dict):
        raise EasydataError(
            f"Cannot write a {class_name(value)} to the folder {path.name}",
            hint='Return a dict by file name, such as {"roc.png": figure}, or write the files and return None.',
        )
    left = []
    for name, item in value.items():
        file = (path / str(name)).resolve()
        if path.resolve() not in file.parents:
            raise EasydataError(f'"{name}" is not a file in the folder {path.name}', hint="Use a relative name.")
        file.parent.mkdir(parents=True, exist_ok=True)
        left += write_output(item, file, is_folder=False)
    return left


def _names(value: str | Path, path: Path) -> bool:
    """Whether the function wrote the output itself, and returned its path."""
    try:
        return path.samefile(value)
    except (OSError, ValueError):
        return False


def _write_file(value: Any, path: Path) -> bool:
    suffix = path.suffix.lower()
    if isinstance(value, Path):
        shutil.copy(value, path)
    elif suffix == ".joblib":
        need("joblib").dump(value, path, protocol=PICKLE_PROTOCOL)
    elif suffix in PICKLE_SUFFIXES:
        _pickle(value, path)
    elif isinstance(value, (bytes, bytearray, memoryview)):
        path.write_bytes(value)
    elif isinstance(value, str):
        path.write_bytes(value.encode())
    elif _is_table(value):
        return False
    elif suffix == ".npy":
        need("numpy").save(path, value, allow_pickle=False)
    elif suffix == ".json" and not hasattr(value, "savefig"):
        _write_json(value, path)
    elif isinstance(value, (list, dict)) or is_instance(value, "numpy", "ndarray"):
        return False
    else:
        _save_picture(value, path)
    return True


def _is_table(value: Any) -> bool:
    is_frame = any(is_instance(value, name, "DataFrame", "LazyFrame", "Series") for name in ("pandas", "polars"))
    return is_frame or is_instance(value, "pyarrow", "Table", "RecordBatch")


def _pickle(value: Any, path: Path) -> None:
    try:
        with path.open("wb") as file:
            pickle.dump(value, file, protocol=PICKLE_PROTOCOL)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        hint = "Define its functions and classes at the top of a module, and keep no open file in it."
        raise EasydataError(f"Cannot pickle the {class_name(value)} for {path.name}: {error}", hint=hint) from None


def _write_json(value: Any, path: Path) -> None:
    def plain(item: Any) -> Any:
        if is_instance(item, "numpy", "ndarray", "generic"):
            return item.tolist()
        raise TypeError(f"it holds a {class_name(item)}")

    try:
        text = json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False, default=plain)
    except (TypeError, ValueError) as error:
        hint = "JSON holds None, booleans, finite numbers, strings, lists and dicts."
        raise EasydataError(f"Cannot write {path.name}: {error}", hint=hint) from None
    path.write_bytes(f"{text}\n".encode())


def _save_picture(value: Any, path: Path) -> None:
    # The axes of matplotlib and the grids of seaborn lead to their figure.
    figure = getattr(value, "figure", value)
    if is_instance(figure, "matplotlib.figure", "Figure"):
        metadata = TIMELESS_METADATA.get(path.suffix.lower())
        with need("matplotlib").rc_context({"svg.hashsalt": "edata"}):
            figure.savefig(path, **({"metadata": metadata} if metadata else {}))
    elif is_instance(value, "PIL.Image", "Image"):
        value.save(path)
    elif is_instance(value, "plotly.basedatatypes", "BaseFigure") and path.suffix.lower() == ".html":
        value.write_html(path, div_id="figure")
    else:
        raise EasydataError(
            f"Cannot write a {class_name(value)} to {path.name}",
            hint="Write the file in the function, at context.path(name). Or end its path in .pkl, to have it pickled.",
        )
