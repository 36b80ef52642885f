"""Models that a user might arrive with. Each takes a split's frame as it comes."""

from typing import Any

import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from benchmarks.studies.encoding import MOST_LEVELS
from benchmarks.studies.rivals import catboost_for
from benchmarks.studies.splits import Split


def pipelines_for(split: Split) -> dict[str, Pipeline]:
    dates = list(split.frame.select_dtypes("datetimetz"))
    text = list(split.frame.drop(columns=dates).select_dtypes(exclude=["number", "bool"]))
    days = FunctionTransformer(_days)
    dummies = OneHotEncoder(
        handle_unknown="infrequent_if_exist",
        min_frequency=2,
        max_categories=MOST_LEVELS,
        sparse_output=False,
    )
    for_trees = make_column_transformer((dummies, text), (days, dates), remainder="passthrough")
    words = make_pipeline(FunctionTransformer(_joined), TfidfVectorizer(token_pattern=r"\w+"))
    numbers = make_pipeline(
        SimpleImputer(strategy="median", keep_empty_features=True), StandardScaler()
    )
    for_ridge = make_column_transformer(
        (words, text), (make_pipeline(days, numbers), dates), remainder=numbers
    )
    lightgbm = LGBMRegressor(min_child_samples=10, random_state=split.seed, n_jobs=1, verbose=-1)
    return {
        "CatBoost": make_pipeline(for_trees, catboost_for(split.n, split.seed)),
        "LightGBM": make_pipeline(for_trees, lightgbm),
        "TF-IDF": make_pipeline(for_ridge, RidgeCV([0.01, 0.1, 1, 10, 100, 1000])),
    }


def _days(frame: Any) -> Any:
    return (frame - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)


def _joined(frame: Any) -> list[str]:
    return [" ".join(map(str, row)) for row in frame.to_numpy()]
