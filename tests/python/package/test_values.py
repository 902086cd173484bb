import datetime as dt
import math
import os
from collections import defaultdict
from random import Random

import edata
import generated
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from generated import assert_same

COUNT = int(os.environ.get("VALUE_COUNT", "120"))
SEED = int(os.environ.get("VALUE_SEED", "1"))
TYPESCRIPT = """import { Dataset } from "edata";
export const same = ({ sent }) => sent.with({});
export const onlyData = ({ sent }) => new Dataset({ data: sent.data });
export const reversed = ({ sent }) => sent.with({ data: sent.data.toReversed() });
"""


def through(project, transformation, dataset):
    project.write({"src/user/transformers.ts": TYPESCRIPT})
    project.step("back", ["sent"], transformation)
    dataset.name = "sent"
    dataset.dump()


@pytest.mark.parametrize(
    ("make", "form"),
    [
        (lambda random: [generated.plain(random)], None),
        (generated.array, None),
        (generated.pandas_value, None),
        (generated.arrow_table, "arrow"),
        (generated.polars_frame, "polars"),
    ],
    ids=["plain", "numpy", "pandas", "arrow", "polars"],
)
def test_values_come_back_unchanged_through_a_typescript_step(project, make, form):
    if form == "polars":
        pytest.importorskip("polars")
    values = {f"v{i}": make(Random(f"{SEED}-{i}")) for i in range(COUNT)}
    through(project, "same", edata.Dataset(**values))
    back = edata.Dataset.load("back", as_=form)
    for name, value in values.items():
        try:
            assert_same(getattr(back, name, None), value)
        except AssertionError as error:
            raise AssertionError(f"{name} was\n{value!r}\nand is\n{getattr(back, name, None)!r}") from error


def test_typescript_sees_natural_values(project):
    value = {"n": 3, "rate": 1.0, "pair": (1, 2), "day": dt.date(2020, 1, 2), "score": np.float32(0.5)}
    through(project, "onlyData", edata.Dataset(data=value))
    assert_same(edata.load("back"), {"n": 3, "rate": 1, "pair": [1, 2], "day": "2020-01-02", "score": 0.5})


def test_a_note_is_not_applied_to_a_value_that_typescript_has_changed(project):
    through(project, "reversed", edata.Dataset(data=[dt.date(2020, 1, 2), "2021-03-04"]))
    assert_same(edata.load("back"), ["2021-03-04", "2020-01-02"])


def test_categories_and_a_named_index_outlast_a_built_in_but_row_labels_do_not(project):
    sizes = pd.Categorical(["s", "l", "s"], ["s", "m", "l"], ordered=True)
    named = pd.DataFrame({"size": sizes, "n": [1, 2, 3]}, index=pd.Index(list("xyz"), name="key"))
    through(project, ["edata.subsample", {"n": 2}], edata.Dataset(data=named, target=pd.Series([1, 2, 3], [7, 8, 9])))
    back = edata.Dataset.load("back")
    assert_same(back.data, named.loc[back.data.index])
    assert list(back.target.index) == [0, 1]
    assert list(back.target) == list(back.data["n"])


def test_a_hash_does_not_depend_on_versions(project):
    """pandas 1.5 with pyarrow 14 gives these hashes too."""
    frame = pd.DataFrame(
        {
            "text": ["a", math.nan, "c"],
            "number": [1.0, math.nan, 3.5],
            "count": pd.array([1, 2, 3], dtype="Int64"),
            "kind": pd.Categorical(["y", "x", "y"], ["y", "x"], ordered=True),
            "when": pd.Series(["2020-01-01"] * 3, dtype="datetime64[ns]").dt.tz_localize("Europe/Paris"),
        }
    )
    wide = pa.table({"text": pa.array(["a", None], pa.large_string())})
    edata.Dataset("sent", frame[frame["count"] != 2], frame.set_index("text"), wide=wide).dump()
    assert project.pin("sent")["hashes"] == {
        "data": "xxh64:eba626e119b4877c",
        "python_types": "xxh64:f36a88e828c75eb3",
        "target": "xxh64:1ddf30177a4f579d",
        "wide": "xxh64:d97b6f339ad59b85",
    }


def test_the_same_table_has_one_hash_in_every_library(project):
    pl = pytest.importorskip("polars")
    columns = {"text": ["a", None], "number": [1.5, None], "flag": [True, False]}
    edata.Dataset("sent", pd.DataFrame(columns), pa.table(columns), other=pl.DataFrame(columns)).dump()
    hashes = project.pin("sent")["hashes"]
    assert hashes["data"] == hashes["target"] == hashes["other"]


def cycle():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"a": [1, {"b": object()}]}, 'data["a"][1]["b"] of "sent": it is a object'),
        (pd.DataFrame({"c": [1, len]}), 'data["c"][1] of "sent": it is a builtin_function_or_method'),
        (pd.DataFrame({"c": [1j]}), 'data["c"] of "sent": its dtype is complex128'),
        ([defaultdict(list)], 'data[0] of "sent": it is a collections.defaultdict'),
        (np.ma.array([1], mask=[1]), 'data of "sent": it is a numpy.MaskedArray'),
        ({dt.date(2020, 1, 1): 1, "2020-01-01": 2}, "would both be stored as '2020-01-01'"),
        (cycle(), "it contains itself"),
    ],
    ids=["object", "cell", "dtype", "subclass", "masked", "keys", "cycle"],
)
def test_what_cannot_be_kept_is_refused_with_its_path(project, value, message):
    with pytest.raises(edata.EasydataError) as raised:
        edata.Dataset("sent", value).dump()
    assert message in raised.value.message
    assert raised.value.code == "BAD_VALUE"
    assert not (project.root / "catalog" / "datasets").exists()
