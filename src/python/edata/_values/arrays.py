"""NumPy's arrays and scalars. An array is a typed array, or with more dimensions `{ shape, data }` in row order."""

from __future__ import annotations

import math
from typing import Any

from .._libraries import need
from .portable import Note, Portable, Refusal, Stored, TypedArray, class_name

CLASS_NAMES = {
    "int8": "Int8Array",
    "uint8": "Uint8Array",
    "int16": "Int16Array",
    "uint16": "Uint16Array",
    "int32": "Int32Array",
    "uint32": "Uint32Array",
    "int64": "BigInt64Array",
    "uint64": "BigUint64Array",
    "float16": "Float16Array",
    "float32": "Float32Array",
    "float64": "Float64Array",
}
DTYPES = {"Uint8ClampedArray": "uint8", **{name: dtype for dtype, name in CLASS_NAMES.items()}}
# The numbers that hold the bytes of the dtypes that JavaScript lacks.
CARRIERS = {"bool": "uint8", "complex64": "float32", "complex128": "float64"}
LARGEST_ARRAY_BYTES = 2**32


def is_matrix(value: Portable) -> bool:
    """Whether a plain reading takes this value for an array of several dimensions."""
    if type(value) is not dict or value.keys() != {"shape", "data"}:
        return False
    shape, data = value["shape"], value["data"]
    if type(data) is not TypedArray or type(shape) is not list:
        return False
    if not all(type(size) in (int, float) and size >= 0 and size % 1 == 0 for size in shape):
        return False
    item_size = need("numpy").dtype(DTYPES[data.class_name]).itemsize
    return bool(math.prod(shape) * item_size == data.content.nbytes)


def holds_objects(array: Any) -> bool:
    """Whether its items are stored one by one, as those of a list are."""
    return array.dtype.kind in "OUST"


def check_array(array: Any) -> None:
    np = need("numpy")
    if type(array) not in (np.ndarray, np.memmap):
        raise Refusal(f"it is a {class_name(array)}", "Convert it with np.asarray, and keep any mask beside it.")
    if array.dtype.kind == "V":
        raise Refusal("it is a structured array", "Convert it with pd.DataFrame(array).")


def store_numbers(array: Any) -> Stored:
    np = need("numpy")
    dtype = array.dtype
    carrier = "int64" if dtype.kind in "mM" else CARRIERS.get(dtype.name, dtype.name)
    if carrier not in CLASS_NAMES:
        raise Refusal(f"its dtype is {dtype.name}", "Convert it with astype.")
    if array.nbytes > LARGEST_ARRAY_BYTES:
        raise Refusal("it is an array of more than 4 GiB", "Split it, make it a table, or write it as a file output.")
    flat = np.ascontiguousarray(array, dtype=dtype.newbyteorder("<")).reshape(-1)
    data = TypedArray(CLASS_NAMES[carrier], memoryview(flat.view("uint8")))
    note: Note = None if dtype == np.dtype(carrier) else {"type": "numbers", "dtype": dtype.str}
    if dtype.kind == "c":
        return {"shape": [*array.shape, 2], "data": data}, note
    return (data if array.ndim == 1 else {"shape": list(array.shape), "data": data}), note


def restore_numbers(value: Portable, note: Note) -> Any:
    np = need("numpy")
    data = value if type(value) is TypedArray else value["data"]
    array = np.frombuffer(data.content, dtype=DTYPES[data.class_name])
    shape = array.shape if data is value else value["shape"]
    if note is None:
        return array.reshape(shape)
    dtype = np.dtype(note["dtype"])
    own_shape = shape[:-1] if dtype.kind == "c" else shape
    return array.view(dtype.newbyteorder("<")).astype(dtype, copy=False).reshape(own_shape)


def dtype_text(dtype: Any) -> str:
    """A spelling that `np.dtype` reads."""
    if dtype.kind != "T":
        return str(dtype.str)
    if hasattr(dtype, "na_object"):
        raise Refusal("its StringDType has a missing value", "Convert it with astype(object).")
    return "T"


def array_of(items: list[Any], dtype: str = "O") -> Any:
    """A flat array of these items. `np.array` would make further dimensions of those that are lists."""
    array = need("numpy").empty(len(items), dtype=dtype)
    for position, item in enumerate(items):
        array[position] = item
    return array


def store_numpy_scalar(value: Any) -> Stored:
    dtype = value.dtype
    note = {"type": "numpy", "dtype": dtype.str}
    if dtype.kind in "mM":
        return str(value), {**note, "count": int(value.astype("int64"))}
    if dtype.kind == "c" and dtype.name in CARRIERS:
        return [float(value.real), float(value.imag)], note
    if dtype.kind in "bUS" or dtype.name in CLASS_NAMES:
        return value.item(), note
    raise Refusal(f"its dtype is {dtype.name}", "Convert it to a Python number.")


def restore_numpy_scalar(value: Portable, note: dict[str, Any]) -> Any:
    np = need("numpy")
    dtype = np.dtype(note["dtype"])
    if dtype.kind in "mM":
        return np.int64(note["count"]).view(dtype)
    return dtype.type(complex(*value) if dtype.kind == "c" else value)
