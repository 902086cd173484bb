import json
import os
from pathlib import Path

import pytest


class Project:
    """A project written from a dict. It is the working directory."""

    def __init__(self, root):
        self.root = root
        self.write({"catalog/config.json": {"format": 1}})

    def write(self, files):
        for name, content in files.items():
            path = self.root / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(content if isinstance(content, str) else json.dumps(content))

    def step(self, name, inputs, *transformations, **entry):
        entry = {"input_datasets": inputs, "output_datasets": [name], "transformations": transformations, **entry}
        self.write({f"catalog/transformers/{name}.json": entry})

    def pin(self, name):
        return json.loads((self.root / "catalog" / "datasets" / f"{name}.json").read_text())


@pytest.fixture
def project(tmp_path, monkeypatch):
    assert os.environ.get("EDATA_BINARY"), "Run these through tests/python/package.test.ts, or set EDATA_BINARY"
    monkeypatch.chdir(tmp_path)
    return Project(Path(tmp_path))


def pytest_runtest_logreport(report):
    """Tells tests/python/package.test.ts of each test. With the tests' virtualenv, none has a reason to be skipped."""
    if "TEST_RESULTS" in os.environ and (report.when == "call" or not report.passed):
        result = {"name": report.nodeid, "failure": None if report.passed else report.longreprtext}
        with open(os.environ["TEST_RESULTS"], "a") as file:
            print(json.dumps(result), file=file)
