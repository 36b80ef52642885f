"""What asv tracks. Each class varies one thing about `fit` plus `predict_interval`."""

import inspect
from typing import Any

from .aliases import Floats
from .solves import solves_per_row
from .workloads import DEFAULT_MODEL, DEMANDING, OTHER_DATA, Workload, calibrations, paper


class _Timing:
    timeout = 300
    repeat = (1, 9, 1.0)  # at least, at most, and the seconds after which to stop
    number, warmup_time = 1, 0


class _Job(_Timing):
    work: Workload
    options: dict[str, Any]

    def time_job(self, *_: object) -> Floats:
        return self.work.run(**self.options)

    def peakmem_job(self, *_: object) -> None:
        self.work.run(**self.options)

    def track_solves_per_row(self, *_: object) -> float:
        model = self.work.model(**self.options).fit(self.work.X, self.work.y)
        return solves_per_row(model, self.work.X_new[:20], self.work.level)

    track_solves_per_row.unit = "solves"  # type: ignore[attr-defined]


class Shape(_Job):
    param_names = ("n", "p")
    params = ((100, 400, 4000), (200, 2000))

    def setup(self, n: int, p: int) -> None:
        self.work, self.options = paper(n, p, rows=200), {}


class GridSize(_Job):
    param_names = ("M",)
    params = ((16, 160, 1600),)

    def setup(self, size: int) -> None:
        self.work, self.options = paper(), {"grid": size}


class Method(_Job):
    param_names = ("method", "n")
    params = (("cpdm", "cpdd", "approximate", "exact", "default model"), (100, 400))

    def setup(self, method: str, n: int) -> None:
        self.work = paper(n, rows=200)
        self.options = DEFAULT_MODEL if method == "default model" else {"method": method}


class Batch(_Job):
    param_names = ("rows", "threads")
    params = ((100, 10_000), (1, 2))

    def setup(self, rows: int, threads: int) -> None:
        self.work, self.options = paper(rows=rows), {"n_jobs": threads}


class Data(_Job):
    param_names = ("data",)
    params = (tuple(OTHER_DATA),)

    def setup(self, name: str) -> None:
        self.work, self.options = OTHER_DATA[name](), {}


class Demanding(_Job):
    param_names = ("job",)
    params = (tuple(DEMANDING),)

    def setup(self, name: str) -> None:
        self.work, self.options = DEMANDING[name](), {}


class Calibration(_Timing):
    """Prediction alone, with the default model."""

    param_names = ("calibration",)
    params = (("plain", "one side", "five strata", "shift weights"),)

    def setup(self, name: str) -> None:
        work = paper().using(DEFAULT_MODEL)
        to_fit, self.to_predict = ({}, {}) if name == "plain" else calibrations(work)[name]
        self.model, self.rows = work.model(), work.X_new
        if name != "plain" and "strata" not in inspect.signature(self.model.fit).parameters:
            raise NotImplementedError  # tells asv that this commit lacks the feature
        self.model.fit(work.X, work.y, **to_fit)

    def time_predict_interval(self, _: str) -> Any:
        return self.model.predict_interval(self.rows, **self.to_predict)

    def track_solves_per_row(self, _: str) -> float:
        return solves_per_row(self.model, self.rows, **self.to_predict)

    track_solves_per_row.unit = "solves"  # type: ignore[attr-defined]


class OneRow:
    def setup(self) -> None:
        work = paper(rows=1)
        self.model, self.row = work.model().fit(work.X, work.y), work.X_new

    def time_predict_interval(self) -> Any:
        return self.model.predict_interval(self.row)
