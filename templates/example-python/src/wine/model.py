from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import ConfusionMatrixDisplay, accuracy_score, f1_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler


def separate(wines: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """All three steps below reach this, so an edit of it reruns all three."""
    return wines.drop(columns="cultivar"), wines["cultivar"]


def label(axes: Axes) -> None:
    """Only `draw` reaches this, so an edit of it reruns nothing else."""
    axes.set(title="Wines in the test set", xlabel="Predicted cultivar", ylabel="True cultivar")


def fit(train: pd.DataFrame, *, regularization: float) -> Pipeline:
    model = make_pipeline(StandardScaler(), LogisticRegression(C=1 / regularization))
    return model.fit(*separate(train))


def score(model: Pipeline, test: pd.DataFrame) -> dict[str, Any]:
    measurements, cultivars = separate(test)
    predicted = model.predict(measurements)
    return {
        "accuracy": round(float(accuracy_score(cultivars, predicted)), 3),
        "macro_f1": round(float(f1_score(cultivars, predicted, average="macro")), 3),
        "wines": len(test),
    }


def draw(model: Pipeline, test: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(4.5, 4), layout="constrained")
    axes = figure.subplots()
    ConfusionMatrixDisplay.from_estimator(model, *separate(test), ax=axes, cmap="Blues", colorbar=False)
    label(axes)
    return figure
