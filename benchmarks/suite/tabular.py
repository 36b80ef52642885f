"""What asv tracks of `ConformalTabular`, on frames as they come."""

import pickle
from typing import Any

import cdconf

from .aliases import Floats
from .tables import load_frame
from .workloads import run_job, table_job


def _job(table: str, n: int) -> tuple[Any, Any, Floats, Any]:
    if not hasattr(cdconf, "ConformalTabular"):
        raise NotImplementedError  # asv's way to skip an older commit
    return cdconf.ConformalTabular(), *table_job(table, n, load=load_frame)


class Tabular:
    timeout = 300
    param_names = ("table and n",)
    params = ((("diamonds", 59), ("diamonds", 199), ("ames", 799), ("diamonds", 3199)),)

    def setup(self, case: tuple[str, int]) -> None:
        self.job = _job(*case)

    def time_job(self, *_: object) -> Floats:
        return run_job(*self.job)

    def peakmem_job(self, *_: object) -> None:
        run_job(*self.job)


class TabularSteps:
    timeout = 300
    param_names = ("n",)
    params = ((3199, 15_999),)

    def setup(self, n: int) -> None:
        model, self.X, self.y, self.X_new = _job("diamonds", n)
        self.model = model.fit(self.X, self.y)
        self.stored = pickle.dumps(model)

    def time_fit(self, *_: object) -> Any:
        return self.model.fit(self.X, self.y).pilot_rows_

    def time_predict_interval(self, *_: object) -> Any:
        return self.model.predict_interval(self.X_new)

    def time_load(self, *_: object) -> Any:
        return pickle.loads(self.stored).pilot_rows_

    def track_pickle_bytes(self, *_: object) -> int:
        return len(self.stored)


class TabularOneRow:
    param_names = ("form",)
    params = (("frame", "dict", "array"),)

    def setup(self, form: str) -> None:
        model, X, y, X_new = _job("diamonds", 799)
        if form == "array":
            X, X_new = X.to_numpy(), X_new.to_numpy()
        self.model = model.fit(X, y)
        self.row = X_new[:1].to_dict("records") if form == "dict" else X_new[:1]

    def time_predict_interval(self, *_: object) -> Any:
        return self.model.predict_interval(self.row)


class TabularWithoutPilot:
    def setup(self) -> None:
        model, X, y, self.X_new = _job("diamonds", 59)
        self.model = model.fit(X, y)

    def time_predict_interval(self) -> Any:
        return self.model.predict_interval(self.X_new)


class TabularOnTwoThreads:
    def setup(self) -> None:
        model, self.X, self.y, _ = _job("diamonds", 3199)
        self.model = model.set_params(n_jobs=2)

    def time_fit(self) -> Any:
        return self.model.fit(self.X, self.y).pilot_rows_
