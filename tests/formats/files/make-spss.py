"""Writes the SPSS files in this folder. It needs pyreadstat, which the tests' virtualenv does not have."""

import datetime

import pandas
import pyreadstat

frame = pandas.DataFrame(
    {
        "tree_species": ["oak", "élm", None],
        "height": [1.5, None, -0.25],
        "day": [datetime.date(2020, 3, 4), None, datetime.date(1950, 12, 25)],
        "soil": [1, 2, 1],
        "age": [30, 99, 41],
        "note": ["é" * 150 + "end", "", "x"],
    }
)
for name, compression in {
    "plain.sav": {},
    "codes.sav": {"row_compress": True},
    "zlib.zsav": {"compress": True},
}.items():
    pyreadstat.write_sav(
        frame,
        name,
        variable_value_labels={"soil": {1: "clay", 2: "sand"}},
        variable_format={"age": "F3.0"},
        missing_ranges={"age": [{"lo": 90, "hi": 99}]},
        **compression,
    )

times = pandas.DataFrame(
    {
        "start": [datetime.time(9, 30, 15), None],
        "spent": [100_000.0, None],
        "seen": [datetime.datetime(2020, 3, 4, 5, 6, 7), None],
        "answer": ["answered yes", "refused"],
        "reason": [1, 2],
    }
)
pyreadstat.write_sav(
    times,
    "times.sav",
    variable_format={"spent": "TIME8", "seen": "DATE11"},
    variable_value_labels={"answer": {"answered yes": "Yes"}, "reason": {1: "Other", 2: "Other"}},
    missing_ranges={"answer": ["refused"]},
)
