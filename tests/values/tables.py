"""Generates tables, and judges what has become of them. The judge knows the seed, and uses none of edata's readers."""

import csv
import datetime as dt
import json
import math
import re
import sys
from decimal import Decimal
from pathlib import Path
from random import Random

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet

PER_UNIT = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
TEXTS = ["", "a", "NA", "1E3", "007", "true", " pad ", 'say "hi"', "a,b;c\td", "two\nlines", "é😀", "=1+1", "it's"]
FLOATS = [0.0, -0.0, 1.0, 0.1, -2.5, 1e300, 5e-324, 2.0**53, 1 / 3, math.nan, math.inf, -math.inf]
SECONDS = [0, -1, 86_400, 1_709_335_800, 1_635_640_200, -2_208_988_800, 4_102_444_799]
LIBRARIES = ["pandas", "polars", "arrow", "records"]
# The types that each library keeps as they are, or that the judge can tell it has not changed.
NOT_IN = {
    "pandas": "list|struct|map",
    "polars": r"map|\[s\b|\+05",
    "arrow": "^$",
    "records": r"list|struct|map|binary|time(32|64)|dictionary|uint64|\+05|float$",
}


def leaf(random):
    unit = random.choice(list(PER_UNIT))
    per_second = 10**9 // PER_UNIT[unit]
    ticks = [second * per_second + random.choice([0, 0, per_second // 2, 1]) for second in SECONDS]
    bits = random.choice([8, 16, 32, 64])
    zone = random.choice([None, None, "UTC", "Europe/Paris", "+05:30"])
    return random.choice(
        [
            (pa.type_for_alias(f"int{bits}"), [0, -1, 2 ** (bits - 1) - 1, -(2 ** (bits - 1))]),
            (pa.type_for_alias(f"uint{bits}"), [0, 7, 2**bits - 1]),
            (pa.float64(), FLOATS),
            (pa.float32(), [0.5, 1.0, 0.1, math.inf]),
            (pa.bool_(), [True, False]),
            (pa.string(), TEXTS),
            (pa.binary(), [b"", b"\0\xff"]),
            (pa.date32(), [0, -1, 19_783, -719_162, 2_932_896]),
            (pa.timestamp(unit, zone), ticks),
            (pa.timestamp(unit, zone), ticks),
            (pa.duration(unit), [tick // 1000 for tick in ticks] + [1, 7200 * per_second]),
            (pa.time64("us"), [0, 1, 86_399_999_000]),
            (pa.decimal128(30, 4), [Decimal("1.5"), Decimal("-0.0001"), Decimal("12345678901234567890.1234")]),
        ]
    )


def column(random, rows):
    def some(choices, count):
        return [random.choice([*choices, None] if has_nulls else choices) for _ in range(count)]

    has_nulls = random.random() < 0.6
    shape = random.choice(["flat"] * 8 + ["ordered", "ordered", "list", "struct", "map"])
    if shape == "ordered":
        labels = random.sample(TEXTS, random.choice([1, 3, 9]))
        return pa.DictionaryArray.from_arrays(pa.array(some(range(len(labels)), rows), "int32"), labels, ordered=True)
    kind, choices = leaf(random)
    if shape == "list":
        return pa.array(some([[], some(choices, 1), some(choices, 3)], rows), pa.list_(kind))
    if shape == "struct":
        return pa.array(some([{"a": cell} for cell in some(choices, 3)], rows), pa.struct([("a", kind)]))
    if shape == "map":
        return pa.array(some([[], list(zip("kz", some(choices, 2)))], rows), pa.map_(pa.string(), kind))
    return pa.array(some(choices, rows), kind)


def case(seed):
    """The library that makes the table, and the table as it has to arrive. A column "index" or "key" is an index."""
    random = Random(seed)
    library = random.choice(LIBRARIES)
    rows = random.choice([1, 2, 5, 20] if library == "records" else [0, 1, 2, 5, 20])
    columns = {}
    if library == "pandas" and rows and random.random() < 0.4:
        columns[random.choice(["index", "key"])] = pa.array(range(1990, 1990 + rows))
    for number in range(random.choice([1, 2, 3])):
        while re.search(NOT_IN[library], str((made := column(random, rows)).type)):
            pass
        columns[f"c{number}"] = made
    return library, pa.table(columns)


def in_library(library, table):
    if library == "arrow":
        return table
    if library == "polars":
        enums = {name: pl.Enum(order) for name in table.column_names if (order := order_of(table[name]))}
        return pl.from_arrow(table).cast(enums)
    nullable = {pa.bool_(): pd.BooleanDtype()}
    for bits in (8, 16, 32, 64):
        for sign in ("Int", "UInt"):
            nullable[pa.type_for_alias(f"{sign.lower()}{bits}")] = pd.api.types.pandas_dtype(f"{sign}{bits}")
    frame = table.to_pandas(types_mapper=nullable.get)
    if library == "records":
        return frame.to_dict("records")
    index = table.column_names[0]
    if index in ("index", "key"):
        frame.index = pd.Index(frame.pop(index).tolist(), name=None if index == "index" else index)
    return frame


def make(*, seeds):
    return {f"t{seed}": in_library(*case(seed)) for seed in seeds}


def order_of(chunks):
    is_ordered = pa.types.is_dictionary(chunks.type) and chunks.type.ordered and chunks.num_chunks
    return chunks.chunk(0).dictionary.to_pylist() if is_ordered else None


def meaning(cell):
    """What a scalar of pyarrow stands for, whatever its unit, width or encoding."""
    kind = cell.type
    if not cell.is_valid:
        return None
    if pa.types.is_dictionary(kind):
        return meaning(cell.value)
    if pa.types.is_timestamp(kind):
        return ("moment", cell.value * PER_UNIT[kind.unit], kind.tz)
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        return ("duration" if pa.types.is_duration(kind) else "time", cell.value * PER_UNIT[kind.unit])
    if pa.types.is_date32(kind):
        return ("date", cell.value)
    if pa.types.is_struct(kind):
        members = [meaning(member) for member in cell.values()]
        return {"a": members[0]} if list(cell) == ["a"] else members
    if pa.types.is_nested(kind):
        return [meaning(item) for item in cell.values]
    return cell.as_py()


def nanoseconds(seconds):
    return int(Decimal(seconds) * 10**9)


def spelled(text, want):
    """What the text of a cell, or its JSON, stands for if it is of the same kind as `want`."""
    if isinstance(want, (list, dict, bytes)) and isinstance(text, str):
        text = json.loads(text, parse_float=Decimal)
    if text is None or want is None or isinstance(want, str):
        return text
    if isinstance(want, list):
        return [spelled(item, wanted) for item, wanted in zip(text, want, strict=True)]
    if isinstance(want, dict):
        return {key: spelled(item, want[key]) for key, item in text.items()}
    if isinstance(want, bool):
        return {"true": True, "false": False}.get(text, text)
    if not isinstance(want, tuple):
        return type(want)(text)
    if want[0] == "date":
        return ("date", (dt.date.fromisoformat(text) - dt.date(1970, 1, 1)).days)
    if want[0] == "duration":
        sign, seconds = re.fullmatch(r"(-?)PT([\d.]+)S", text).groups()
        return ("duration", nanoseconds(sign + seconds))
    day, hours, minutes, seconds, mark = re.fullmatch(r"(?:(.+)T)?(\d\d):(\d\d):([\d.]+)(Z?)", text).groups()
    clock = (int(hours) * 60 + int(minutes)) * 60 * 10**9 + nanoseconds(seconds)
    if day is None:
        return ("time", clock)
    return ("moment", spelled(day, ("date",))[1] * 86_400 * 10**9 + clock, "UTC" if mark else None)


def is_same(got, want, *, nan_is_null, keeps_zones):
    def inner(one, other):
        return is_same(one, other, nan_is_null=nan_is_null, keeps_zones=keeps_zones)

    if isinstance(want, float) and math.isnan(want):
        return got != got or (got is None and nan_is_null)
    if isinstance(want, list) and isinstance(got, list):
        return len(got) == len(want) and all(map(inner, got, want))
    if isinstance(want, dict) and isinstance(got, dict):
        return inner(list(got.items()), list(want.items())) if list(got) != ["a"] else inner(got["a"], want["a"])
    if isinstance(want, tuple) and want[0] == "moment" and want[2] and not keeps_zones:
        return got in (want, (*want[:2], "UTC"))
    if isinstance(want, float):
        return repr(got) == repr(want)
    return type(got) is type(want) and got == want


def as_arrow(value, nested):
    if isinstance(value, pl.DataFrame):
        return value.to_arrow()
    if isinstance(value, pd.DataFrame):
        value = value.assign(**dict.fromkeys(nested))
        has_labels = value.index.name or not value.index.equals(pd.RangeIndex(len(value)))
        return pa.Table.from_pandas(value.reset_index() if has_labels else value, preserve_index=False)
    return value


def typed_arrivals(path):
    """Each reader's name and the function that gives its table."""
    from edata._values.dataset_file import DatasetFile
    from edata._values.datasets import read_attribute

    if path.suffix == ".parquet":
        return {"arrow": lambda: pa.parquet.read_table(path), "polars": lambda: pl.read_parquet(path)}
    if path.suffix == ".arrow":
        return {"arrow": lambda: pa.ipc.open_file(path).read_all(), "polars": lambda: pl.read_ipc(path)}
    forms = ("arrow", "polars", "pandas")
    return {form: lambda form=form: read_attribute(DatasetFile(str(path)), "data", form) for form in forms}


def text_columns(path, names):
    with open(path, newline="", encoding="utf-8") as file:
        if path.suffix in (".csv", ".tsv"):
            header, *rows = csv.reader(file, delimiter="," if path.suffix == ".csv" else "\t")
            return {name: [row[i] for row in rows] for i, name in enumerate(header)}
        texts = [file.read()] if path.suffix == ".json" else [f"[{','.join(file)}]"]
    rows = json.loads(texts[0], parse_float=Decimal)
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else names)}


def is_in_records(kind, route):
    """In a text that is written from records, a duration is its seconds and a moment has Python's own spelling."""
    return "records" in route and "sql" not in route and re.search("duration|timestamp", kind)


def judge_text(path, library, table):
    columns = text_columns(path, table.column_names)
    assert list(columns) == table.column_names, list(columns)
    is_json = path.suffix.startswith(".json")
    for name, texts in columns.items():
        if is_in_records(str(table[name].type), {library, *path.stem.split("-")}):
            continue
        for text, want in zip(texts, map(meaning, table[name]), strict=True):
            got = None if text == "" and not is_json and want != "" else spelled(text, want)
            assert is_same(got, want, nan_is_null=True, keeps_zones=False), f"{name}: {want!r} is {text!r}"


def judge_typed(got, table, route):
    """`route` has the libraries and formats that the table has passed through."""
    assert got.column_names == table.column_names, got.column_names
    is_reread = bool(route & {"csv", "tsv", "xlsx"})
    for name in table.column_names:
        kind = str(table[name].type)
        # pandas has no nested types, and Polars no maps or fixed offsets. A text has only its reader's types.
        if any(re.search(NOT_IN[reader].replace(r"|\[s\b", ""), kind) for reader in route & {"pandas", "polars"}):
            continue
        if is_reread and (not re.match("u?int|bool|date|timestamp|double", kind) or is_in_records(kind, route)):
            continue
        rules = {"nan_is_null": is_reread or bool(route & {"pandas", "records"}), "keeps_zones": not is_reread}
        for cell, want in zip(map(meaning, got[name]), map(meaning, table[name]), strict=True):
            # A spreadsheet has one zero.
            if "xlsx" in route and cell == want == 0:
                continue
            if is_reread:
                cell = as_reread(cell, want)
            assert is_same(cell, want, **rules), f"{name}: {want!r} is {cell!r}"
        if order_of(table[name]) and len(table) and not is_reread:
            assert order_of(got[name]) == order_of(table[name]), f"{name} has the order {order_of(got[name])}"


def as_reread(cell, want):
    """A reader of text gives the narrowest type that holds a column, and text where a spreadsheet has no such value."""
    if isinstance(cell, str):
        return spelled(cell, want)
    if isinstance(want, float) and isinstance(cell, int):
        return math.copysign(cell, want)
    if isinstance(want, tuple) and want[0] == "moment" and isinstance(cell, tuple) and cell[0] == "date":
        return ("moment", cell[1] * 86_400 * 10**9, want[2])
    return cell


def judge(folder):
    """The files are named SEED-HOP-HOP.EXTENSION."""
    faults, arrivals = [], 0
    for path in sorted(Path(folder).iterdir()):
        seed, *hops = path.stem.split("-")
        library, table = case(int(seed))
        is_text = path.suffix in (".csv", ".tsv", ".json", ".jsonl")
        for reader, read in ({"text": None} if is_text else typed_arrivals(path)).items():
            try:
                if is_text:
                    judge_text(path, library, table)
                elif not (reader == "polars" and "+05" in str(table.schema)):
                    nested = [field.name for field in table.schema if pa.types.is_nested(field.type)]
                    judge_typed(as_arrow(read(), nested), table, {library, reader, *hops})
                arrivals += 1
            except BaseException as error:
                types = [str(kind) for kind in table.schema.types]
                faults.append(f"{library} > {path.name} > {reader}: {error!r:.200} {types}")
    print(json.dumps({"faults": faults, "arrivals": arrivals}))


if __name__ == "__main__":
    judge(sys.argv[1])
