import pandas as pd
from sklearn.datasets import load_wine


def load() -> pd.DataFrame:
    """The measurements come with scikit-learn, so nothing is downloaded."""
    bunch = load_wine(as_frame=True)
    return bunch.data.assign(cultivar=[str(bunch.target_names[code]) for code in bunch.target])
