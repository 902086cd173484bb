import pandas as pd


def ratio(part: pd.Series, whole: pd.Series) -> pd.Series:
    return (part / whole).round(3)


def add_features(wines: pd.DataFrame) -> pd.DataFrame:
    chosen = wines[["cultivar", "alcohol", "malic_acid", "hue"]]
    return chosen.assign(flavanoid_share=ratio(wines["flavanoids"], wines["total_phenols"]))
