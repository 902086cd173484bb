import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import edata
import numpy as np
import pandas as pd
import pytest
from generated import assert_same

ROWS = {"name": ["a", "b"], "n": [1, 2]}


def test_the_version_is_that_of_the_binary():
    package = json.loads((Path(__file__).parents[3] / "package.json").read_text())
    assert edata.__version__ == package["version"]


def test_importing_it_loads_no_other_package():
    code = "import sys, edata; print({'numpy', 'pandas', 'pyarrow', 'polars'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_load_builds_shows_progress_and_gives_each_form(project, capsys, monkeypatch):
    pl = pytest.importorskip("polars")
    edata.Dataset("rows", pd.DataFrame(ROWS)).dump()
    project.step("copy", ["rows"], "edata.copy")
    assert_same(edata.load("copy"), pd.DataFrame(ROWS))
    assert "ran      copy" in capsys.readouterr().err
    monkeypatch.chdir(project.root / "catalog")
    assert edata.load("copy", "arrow").to_pydict() == ROWS
    monkeypatch.chdir("/")
    assert edata.load("copy", as_="polars", project=project.root).equals(pl.DataFrame(ROWS))
    assert edata.load("copy", as_="numpy", project=project.root).tolist() == [["a", 1], ["b", 2]]
    assert capsys.readouterr().err == ""


def test_params_pick_a_member(project):
    project.write({"src/steps.py": "def day(context):\n    return context.params['date']\n"})
    project.step("day", [], "steps:day", output_datasets=["day-{date}"], params={"date": ["mon", "tue"]})
    assert edata.load("day-{date}", params={"date": "tue"}) == "tue"


def test_a_dataset_keeps_its_metadata_and_is_not_overwritten_by_accident(project):
    dataset = edata.Dataset("saved", [1.0], target=np.arange(2), metadata={"descr": "Some"}, weights=(1, 2))
    dataset.LICENSE = "CC0"
    dataset.dump()
    loaded = edata.Dataset.load("saved")
    assert (loaded.name, loaded.DESCR, loaded.LICENSE, loaded.has_target) == ("saved", "Some", "CC0", True)
    assert_same([loaded["data"], loaded.target, loaded.weights], [[1.0], np.arange(2), (1, 2)])
    assert loaded.HASHES == project.pin("saved")["hashes"]
    assert edata.Dataset.load("saved", metadata_only=True).data is None

    changed = loaded.replace(data=[2.0])
    with pytest.raises(edata.ObjectCollision, match="exists_ok=True"):
        changed.dump()
    changed.dump(exists_ok=True)
    assert_same(edata.load("saved"), [2.0])
    assert project.pin("saved")["license"] == "CC0"


def test_changing_a_mapped_array_does_not_change_the_cache(project):
    edata.Dataset("large", np.zeros(300_000)).dump()
    edata.load("large")[:] = 1
    assert not edata.load("large").any()


def test_errors_have_easydatas_classes_and_are_not_printed_too(project, capsys):
    edata.Dataset("train", 1).dump()
    with pytest.raises(edata.NotFoundError, match='Did you mean "train"'):
        edata.load("trian")
    assert capsys.readouterr().err == ""
    with pytest.raises(edata.ParameterError, match="as_ is one of"):
        edata.load("train", as_="excel")
    with pytest.raises(edata.ParameterError, match="not a file or folder"):
        edata.load("train", as_="path")
    project.step("copy", ["train"], "edata.copy")
    with pytest.raises(edata.ValidationError):
        edata.load("copy", frozen=True)


def test_an_interrupt_stops_the_build(project):
    project.write(
        {"src/steps.py": "import os, time\ndef slow():\n    print('pid', os.getpid())\n    time.sleep(600)\n"}
    )
    project.step("slow", [], "steps:slow")
    # A process that was started in the background inherits an order to ignore the signal.
    code = "import edata, signal; signal.signal(signal.SIGINT, signal.default_int_handler); edata.load('slow')"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as caller:
        step = os.pidfd_open(int(next(line for line in caller.stderr if "pid" in line).split()[-1]))
        caller.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in caller.stderr.read()
    has_ended, _, _ = select.select([step], [], [], 60)
    assert has_ended


def test_the_display_escapes_the_users_text():
    markup = "<script>alert(1)</script>"
    frame = pd.DataFrame({markup: [markup] * 1000})
    dataset = edata.Dataset("shown", frame, [markup], {"descr": markup, "license": markup * 20, markup: 1})
    html = dataset._repr_html_()
    assert "<script>" not in html
    assert "DataFrame, 1,000 × 1" in html
    assert html.count("<tr") < 20
    assert repr(dataset) == "<Dataset 'shown': data: DataFrame, 1,000 × 1; target: list of 1>"
