"""Random values of every kind that edata keeps, and a comparison that lets no difference pass."""

import datetime as dt
import math
from collections import Counter, OrderedDict
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

FLOATS = [0.0, -0.0, 1.0, 2.5, -3.0, 1e300, 5e-324, 2.0**53, 2.0**31, math.nan, math.inf, -math.inf]
INTEGERS = [0, 1, -1, 255, -129, 2**31, 2**53 - 1, 2**53 + 1, -(2**63), 2**63 - 1]
TEXTS = ["", "a", "1", "10", "2", "NaN", "None", "__proto__", "é😀", "\ufeffmark", "a,b\n", "nul\0in", "shape", "data"]
ZONES = ["UTC", "Europe/Paris", "America/New_York"]
INTEGER_TYPES = ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"]


def moment(random):
    return dt.datetime(2020, 1, 1, 12) + dt.timedelta(days=random.randrange(900), microseconds=random.choice([0, 7]))


def scalar(random):
    makers = [
        lambda: random.choice([None, True, False]),
        lambda: random.choice([*INTEGERS, 10**30]),
        lambda: random.choice(FLOATS),
        lambda: random.choice([*TEXTS, "\ud800"]),
        lambda: random.randbytes(random.choice([0, 3, 2000])),
        lambda: moment(random).replace(tzinfo=random.choice([None, dt.timezone.utc, ZoneInfo("Europe/Paris")])),
        lambda: dt.datetime(2021, 10, 31, 2, 30, tzinfo=ZoneInfo("Europe/Paris"), fold=random.randrange(2)),
        lambda: moment(random).replace(tzinfo=dt.timezone(dt.timedelta(hours=-3, minutes=-30))),
        lambda: random.choice([moment(random).date(), moment(random).time(), dt.timedelta(-3, 4, 5)]),
        lambda: random.choice([Decimal("1.50"), Fraction(1, 3), complex(1, -0.0), UUID(int=7), Path("a/b.txt")]),
        lambda: np.dtype(random.choice([*INTEGER_TYPES, "float16", "float32", "float64", "bool"])).type(1),
        lambda: random.choice([np.str_("a"), np.datetime64("2020-02"), np.timedelta64(3, "h"), np.complex64(1j)]),
        lambda: random.choice([pd.NA, pd.NaT, pd.Timedelta(5), pd.Timestamp("2020-01-01 00:00:00.000000001")]),
        lambda: pd.Timestamp(moment(random), tz=random.choice(ZONES)),
    ]
    return random.choice(makers)()


def key(random):
    return random.choice([3, 4.0, 2.5, None, True, "a", (1, 2.0), b"k", dt.date(2020, 1, 1), frozenset([1])])


def plain(random, depth=0):
    if depth > 2 or random.random() < 0.3:
        return scalar(random)
    size = random.randrange(5)
    makers = [
        lambda: [plain(random, depth + 1) for _ in range(size)],
        lambda: tuple(plain(random, depth + 1) for _ in range(size)),
        lambda: [random.choice(FLOATS) for _ in range(size)],
        lambda: {random.choice(TEXTS): plain(random, depth + 1) for _ in range(size)},
        lambda: {key(random): plain(random, depth + 1) for _ in range(size)},
        lambda: random.choice([set, frozenset, Counter])(key(random) for _ in range(size)),
        lambda: OrderedDict((random.choice(TEXTS), scalar(random)) for _ in range(size)),
        lambda: {"shape": [size], "data": np.arange(size)},
        lambda: array(random),
        lambda: random.choice([pandas_value, arrow_table])(random),
    ]
    return random.choice(makers)()


def array(random):
    shape = random.choice([(), (0,), (5,), (400,), (2, 3), (0, 3), (3, 0), (2, 1, 4)])
    others = ["float16", "float32", "float64", "bool", "complex64", "complex128", ">i4", ">f8", "M8[D]", "m8[ns]"]
    dtype = random.choice([*INTEGER_TYPES, *others, "U3", "S4", "O"])
    values = np.array([random.randrange(100) for _ in range(math.prod(shape))], dtype="int64").astype(dtype)
    if values.size and values.dtype.kind in "fO":
        values[0] = math.nan
        values[-1] = -0.0 if values.dtype.kind == "f" else [1, 1.0]
    values = values.reshape(shape)
    return random.choice([values, values.T, values[::2] if shape else values])


def picks(random, rows, choices):
    return [random.choice(choices) for _ in range(rows)]


def objects(cells):
    column = np.empty(len(cells), dtype=object)
    for row, cell in enumerate(cells):
        column[row] = cell
    return pd.Series(column, dtype=object)


def pandas_column(random, rows):
    def some(*choices):
        return picks(random, rows, choices)

    def times():
        return pd.Series(some(moment(random), moment(random), None), dtype="datetime64[ns]")

    makers = [
        lambda: pd.Series(some(0, 1, 100), dtype=random.choice(INTEGER_TYPES)),
        lambda: pd.Series(some(*INTEGERS), dtype="int64"),
        lambda: pd.Series(some(*FLOATS), dtype="float64"),
        lambda: pd.Series(some(1.0, math.nan), dtype="float32"),
        lambda: pd.Series(some(True, False), dtype="bool"),
        lambda: pd.Series(some(1, 0, None), dtype=random.choice(["Int8", "UInt64", "Int64", "Float64", "boolean"])),
        lambda: pd.Series(some(*TEXTS, None), dtype=random.choice([None, "string", "string[pyarrow]", object])),
        lambda: times(),
        lambda: times().dt.tz_localize(random.choice(ZONES)),
        lambda: times() - pd.Timestamp("2020-01-01"),
        lambda: times().dt.to_period(random.choice(["M", "D", "Q", "W"])),
        lambda: pd.Series(pd.Categorical(some("b", "a", None), ["z", "b", "a"], ordered=random.random() < 0.5)),
        lambda: pd.Series(some(3, 1, None), dtype=random.choice(["float64", "Int64"])).astype("category"),
        lambda: pd.cut(pd.Series(some(1, 5, 50), dtype="int64"), [0, 2, 10]),
        lambda: pd.Series(pd.interval_range(0, periods=rows, closed="left")),
        lambda: pd.Series(some(1, None), dtype=pd.ArrowDtype(pa.int32())),
        lambda: objects(some("a", None, math.nan, pd.NA)),
        lambda: objects(some(1, 1.0, 2.5, None, math.nan)),
        lambda: objects(some(True, False, None)),
        lambda: objects(some(dt.date(2020, 1, 1), None)),
        lambda: objects(some(Decimal("1.5"), Decimal("1.50"), b"x")),
        lambda: objects(some([1, 2], [], [1.5, None], None)),
        lambda: objects(some({"a": 1}, {"b": "x", "a": 2}, {})),
        lambda: objects(some(np.arange(3, dtype="float32"), np.ones(2, dtype="float32"), None)),
        lambda: objects([scalar(random) for _ in range(rows)]),
    ]
    return random.choice(makers)()


def pandas_index(random, rows):
    def level():
        return pd.Index(picks(random, rows, random.choice([["x", "y"], [3, 1, 2], [1.5, 2.0]])))

    makers = [
        lambda: pd.RangeIndex(rows),
        lambda: pd.RangeIndex(rows),
        lambda: pd.RangeIndex(5, 5 + 2 * rows, 2),
        lambda: pd.RangeIndex(rows, name="id"),
        lambda: level().rename(random.choice([None, "key", "a", 0])),
        lambda: pd.date_range("2020-01-01", periods=rows, tz=random.choice([None, "Europe/Paris"])),
        lambda: pd.CategoricalIndex(picks(random, rows, "ab"), categories=["b", "a"], name="kind"),
        lambda: pd.MultiIndex.from_arrays([level(), level()], names=random.choice([["p", "q"], [None, "q"]])),
    ]
    return random.choice(makers)() if rows else pd.RangeIndex(0)


def pandas_value(random):
    rows, width = random.choice([0, 1, 6, 6, 6]), random.choice([1, 3, 3])
    frame = pd.DataFrame({position: pandas_column(random, rows) for position in range(width)})
    labels = [
        pd.Index(list("abc")),
        pd.Index(list("abc")),
        pd.Index(["2", "__proto__", ""], name="label"),
        pd.Index(list("aab")),
        pd.RangeIndex(3),
        pd.MultiIndex.from_tuples([("a", "min"), ("a", "max"), ("b", "")]),
    ]
    frame.columns = random.choice(labels)[:width]
    frame.index = pandas_index(random, rows)
    if random.random() < 0.1:
        frame.attrs = {"unit": "kg", "scale": 1.0}
    if random.random() < 0.2:
        return frame.iloc[:, 0].rename(random.choice([None, "a", 3]))
    return frame.iloc[:, :0] if random.random() < 0.05 else frame


ARROW_COLUMNS = [
    (pa.null(), []),
    (pa.bool_(), [True, False]),
    (pa.int8(), [-128, 1]),
    (pa.int64(), INTEGERS),
    (pa.uint64(), [0, 2**64 - 1]),
    (pa.float32(), [1.0, math.nan]),
    (pa.float64(), FLOATS),
    (pa.string(), TEXTS),
    (pa.large_string(), TEXTS),
    (pa.large_binary(), [b"", b"\xff\0"]),
    (pa.binary(2), [b"ab"]),
    (pa.decimal128(10, 2), [Decimal("1.50"), Decimal("-3.00")]),
    (pa.date32(), [0, -400]),
    (pa.time64("us"), [0, 1234567]),
    (pa.timestamp("ns", "Europe/Paris"), [1, 1600000000123456789]),
    (pa.timestamp("ms"), [0, 5]),
    (pa.duration("ns"), [-1, 2**60]),
    (pa.list_(pa.int64()), [[], [1, None]]),
    (pa.large_list(pa.large_string()), [[], ["a", None]]),
    (pa.list_(pa.float32(), 2), [[1.0, math.nan]]),
    (pa.struct([("x", pa.int32()), ("y", pa.list_(pa.string()))]), [{"x": 1, "y": ["a"]}, {"x": None, "y": None}]),
]
ARROW_ONLY_COLUMNS = [
    (pa.map_(pa.string(), pa.int64()), [[], [("a", 1), ("b", None)]]),
    (pa.dictionary(pa.int8(), pa.string(), ordered=True), ["z", "a"]),
    (pa.decimal256(50, 2), [Decimal("1.50")]),
    (pa.date64(), [0, 86400000]),
    (pa.time32("s"), [0, 59]),
]


def arrow_table(random, kinds=ARROW_COLUMNS + ARROW_ONLY_COLUMNS):
    rows = random.choice([0, 1, 9, 9])
    fields, columns = [], []
    for name in random.sample(TEXTS[:9], 3):
        arrow_type, choices = random.choice(kinds)
        whole = pa.array(picks(random, rows + 2, choices * 2 + [None]), arrow_type)[2:]
        cut = random.randrange(rows + 1)
        columns.append(pa.chunked_array([whole[:cut], whole[cut:]]))
        is_required = whole.null_count == 0 and arrow_type != pa.null() and random.random() < 0.2
        fields.append(pa.field(name, arrow_type, nullable=not is_required))
    metadata = random.choice([None, None, {"made by": "a test"}])
    return pa.Table.from_arrays(columns, schema=pa.schema(fields, metadata))


def polars_frame(random):
    import polars as pl

    frame = pl.from_arrow(arrow_table(random, ARROW_COLUMNS).rename_columns(["a", "b", "c"]))
    labels = pl.Series(picks(random, frame.height, ["z", "a", None]), dtype=pl.String)
    return frame.with_columns(labels.cast(random.choice([pl.Categorical, pl.Enum(["z", "q", "a"])])).alias("label"))


def assert_same(got, wanted):
    assert type(got) is type(wanted)
    if isinstance(wanted, (list, tuple)):
        assert len(got) == len(wanted)
        for pair in zip(got, wanted):
            assert_same(*pair)
    elif isinstance(wanted, dict):
        assert_same(list(got.items()), list(wanted.items()))
    elif isinstance(wanted, (set, frozenset)):
        assert_same(sorted(got, key=repr), sorted(wanted, key=repr))
    elif isinstance(wanted, np.ndarray):
        assert (got.dtype, got.shape) == (wanted.dtype, wanted.shape)
        assert_same(got.tolist(), wanted.tolist())
    elif isinstance(wanted, (pd.DataFrame, pd.Series)):
        assert_same_pandas(got, wanted)
    elif isinstance(wanted, pa.Table):
        assert got.schema.equals(wanted.schema, check_metadata=True)
        assert repr(got.to_pylist()) == repr(wanted.to_pylist())
    elif type(wanted).__module__.startswith("polars"):
        assert got.schema == wanted.schema
        assert got.equals(wanted)
    else:
        assert repr(got) == repr(wanted)


def assert_same_pandas(got, wanted):
    """pandas' own comparison takes None for NaN and 1 for 1.0, so the cells are compared here."""
    assert_same(got.attrs, wanted.attrs)
    for got_axis, wanted_axis in zip(got.axes, wanted.axes):
        assert_same(list(got_axis), list(wanted_axis))
        assert_same(list(got_axis.names), list(wanted_axis.names))
        assert len(wanted_axis) == 0 or got_axis.dtype == wanted_axis.dtype
        assert getattr(got_axis, "freq", None) == getattr(wanted_axis, "freq", None)
    if isinstance(wanted, pd.DataFrame):
        for (_, got_column), (_, wanted_column) in zip(got.items(), wanted.items()):
            assert_same_pandas(got_column.rename(None), wanted_column.rename(None))
        return
    assert_same(got.name, wanted.name)
    assert got.dtype == wanted.dtype
    if isinstance(wanted.dtype, pd.CategoricalDtype):
        assert_same_pandas(pd.Series(got.dtype.categories), pd.Series(wanted.dtype.categories))
    assert_same(got.tolist(), wanted.tolist())
