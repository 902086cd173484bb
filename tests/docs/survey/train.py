"""Learns who cycles to work, and scores that on every third answer."""

import csv
import json
import pickle
from pathlib import Path

import yaml
from sklearn.tree import DecisionTreeClassifier

params = yaml.safe_load(Path("params.yaml").read_text())
with open("data/clean.csv", newline="") as file:
    rows = list(csv.DictReader(file))
answers = [([int(row["age"]), int(row["km"])], row["cycles"]) for row in rows]
train, test = answers[1::3] + answers[2::3], answers[::3]

model = DecisionTreeClassifier(max_depth=params["depth"], random_state=0).fit(*zip(*train))
Path("model.pkl").write_bytes(pickle.dumps(model))
Path("metrics.json").write_text(json.dumps({"accuracy": round(model.score(*zip(*test)), 2)}))
