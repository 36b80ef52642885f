"""Increasing transforms of the response, and their symmetric choice."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._conformal.intervals import FlatSets
from cdconf._utils.checks import check_magnitude, refusal
from cdconf._utils.types import Floats

FEWEST_ROWS_TO_CHOOSE = 20
EXTENDED = "extended_"  # before a curve's name: with knots, as "auto" takes it


class Curve(NamedTuple):
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    slope: Callable[[float], float]
    least: float  # where its domain starts
    domain: str


CURVES = {
    "log": Curve(np.log, np.exp, lambda y: 1 / y, 0.0, "above 0"),
    "log1p": Curve(np.log1p, np.expm1, lambda y: 1 / (1 + y), -1.0, "above -1"),
    "sqrt": Curve(np.sqrt, np.square, lambda y: 0.5 / math.sqrt(y), 0.0, "at least 0"),
}


class Transform(NamedTuple):
    """A curve of `CURVES`, or None for no change. Beyond its `knots` it goes on as its tangent."""

    name: str | None = None
    knots: tuple[float, float] | None = None

    @property
    def least(self) -> float:
        """The lowest response that it can stand for."""
        return -math.inf if self.name is None or self.knots else CURVES[self.name].least

    def argument_for(self, y: Floats) -> str | None:
        """The `target_transform` that asks for this curve, and takes these responses."""
        if self.name is None or np.isfinite(Transform(self.name)(y.min(keepdims=True))).all():
            return self.name
        return EXTENDED + self.name

    def __call__(self, y: Floats) -> Floats:
        """Outside the domain the result is not finite."""
        if self.name is None:
            return y
        curve = CURVES[self.name]
        with np.errstate(all="ignore"):
            if self.knots is None:
                return np.asarray(curve.forward(y))
            inside = np.clip(y, *self.knots)
            slopes = np.where(y < inside, *map(curve.slope, self.knots))
            return np.asarray(curve.forward(inside) + slopes * (y - inside))

    def inverse(self, t: Floats) -> Floats:
        """Values below all that the curve takes go to `least`."""
        if self.name is None:
            return t
        curve = CURVES[self.name]
        with np.errstate(all="ignore"):
            if self.knots is None:
                return np.asarray(curve.inverse(np.maximum(t, curve.forward(curve.least))))
            low, high = self.knots
            inside = np.minimum(np.maximum(t, curve.forward(low)), curve.forward(high))
            found = np.minimum(np.maximum(curve.inverse(inside), low), high)
            if np.count_nonzero(beyond := t - inside):
                found = found + beyond / np.where(beyond < 0, curve.slope(low), curve.slope(high))
            return np.asarray(found)

    def mapped_back(self, sets: FlatSets) -> FlatSets:
        """The responses whose transform is in each set. `least` is a limit, as in `Limits`."""
        if self.least > -math.inf:
            sets = sets.confined(float(self(np.array(self.least))), math.inf)
        mapped = sets.mapped(self.inverse)
        return mapped.pieces(mapped.bounds[:, 0] < math.inf)  # the others overflow

    def checked(self, name: str, values: Floats) -> Floats:
        """The transform of values that must be in its domain."""
        result = self(values)
        if self.name is not None and self.knots is None and not np.isfinite(result).all():
            raise ValueError(
                f"target_transform={self.name!r} needs {name} {CURVES[self.name].domain}; got "
                f"{values.min():g}. target_transform='auto' takes any value."
            )
        check_magnitude(f"The transformed {name}", result)
        return result


class Target(NamedTuple):
    """The training responses under one transform."""

    transform: Transform
    y: Floats


@dataclass(frozen=True)
class Stretches:
    """The transform of each trial value.

    Stretch k ends with the response `ends[k]`, and uses `transforms[targets[k]]`. The plain fit
    uses `transforms[0]`.
    """

    transforms: tuple[Transform, ...] = (Transform(),)
    ends: tuple[float, ...] = (math.inf,)
    targets: tuple[int, ...] = (0,)

    @classmethod
    def of(cls, target_transform: object, y: Floats) -> "Stretches":
        check_transform(target_transform, y)
        if not isinstance(target_transform, str):
            return cls()
        if target_transform in CURVES:
            return cls((Transform(target_transform),))
        name = None if target_transform == "auto" else target_transform.removeprefix(EXTENDED)
        ends, chosen = zip(*_find_stretches(np.sort(y), name), strict=True)
        transforms = tuple(dict.fromkeys([_choose(len(y), *_statistics(y), name), *chosen]))
        return cls(transforms, ends, tuple(map(transforms.index, chosen)))

    def applied_to(self, y: Floats) -> list[Target]:
        return [Target(each, each.checked("y", y)) for each in self.transforms]

    def spans(self, target: int) -> list[tuple[float, float]]:
        """The first and the last response of each stretch that uses this transform."""
        starts = [-math.inf, *(math.nextafter(end, math.inf) for end in self.ends)]
        stretches = zip(starts, self.ends, self.targets, strict=False)
        return [(start, end) for start, end, used in stretches if used == target]

    def targets_of(self, responses: Floats) -> NDArray[np.intp]:
        return np.array(self.targets, dtype=np.intp)[np.searchsorted(self.ends, responses)]


def check_transform(name: object, y: Floats) -> None:
    """Refuse an unknown `target_transform`, and responses that it cannot take."""
    names = (*CURVES, EXTENDED + "log", EXTENDED + "sqrt", "auto")
    if not (name is None or (isinstance(name, str) and name in names)):
        raise refusal("target_transform", "None or one of " + ", ".join(map(repr, names)), name)
    if name in CURVES:
        Transform(name).checked("y", y)


def alternatives(y: Floats) -> list[Transform]:
    """The automatic choice for these responses, then the others that their range allows."""
    low, middle, high = _statistics(y)
    plain = _choose(len(y), low, middle, high)
    if len(y) < FEWEST_ROWS_TO_CHOOSE or low < 0 or high <= 0:
        return [plain]
    curves = [Transform(name, _knots(low, high)) for name in ("sqrt", "log")]
    return list(dict.fromkeys([plain, Transform(), *curves]))


def _statistics(y: Floats) -> tuple[float, float, float]:
    low, middle, high = np.sort(y)[list(_places(len(y)))].tolist()
    return low, middle, high


def _places(n_rows: int) -> tuple[int, int, int]:
    """Of the low, middle and high order statistics."""
    return n_rows // 10, n_rows // 2, n_rows - 1 - n_rows // 10


def _choose(
    n_rows: int, low: float, middle: float, high: float, asked: str | None = None
) -> Transform:
    """Any curve that is `asked` for. Or else the stronger if even a fourth root leaves a right
    skew, and the milder if the power 3/4 does.
    """
    if n_rows < FEWEST_ROWS_TO_CHOOSE or low < 0 or middle <= 0:
        return Transform()
    if asked is not None:
        return Transform(asked, _knots(low, high))
    for name, power in [("log", 0.25), ("sqrt", 0.75)]:
        if 2 * middle**power < low**power + high**power:
            return Transform(name, _knots(low, high))
    return Transform()


def _knots(low: float, high: float) -> tuple[float, float]:
    mantissa, above = math.frexp(high)
    below = math.frexp(max(low, high / 256))[1] - 2
    return 2.0**below, 2.0 ** (above - (mantissa == 0.5))


def _find_stretches(ordered: Floats, asked: str | None) -> list[tuple[float, Transform]]:
    """Each stretch's last trial value and its transform, given the sorted training responses."""
    n_rows = len(ordered) + 1
    if n_rows < FEWEST_ROWS_TO_CHOOSE:
        return [(math.inf, Transform())]
    # With the trial value among them, an order statistic is that value clipped to two neighbours.
    limits = [(float(ordered[place - 1]), float(ordered[place])) for place in _places(n_rows)]

    def choose(trial: float) -> Transform:
        low, middle, high = (min(max(trial, least), most) for least, most in limits)
        return _choose(n_rows, low, middle, high, asked)

    def changes(left: float, right: float) -> list[float]:
        """The last value of each stretch that ends from `left` to just below `right`."""
        found, pending = [], [(left, right)]
        while pending:
            left, right = pending.pop()
            if choose(left) != choose(right):
                middle = (left + right) / 2
                if left < middle < right:
                    pending += [(middle, right), (left, middle)]
                else:
                    found.append(left)
        return found

    # Between these marks one statistic moves and keeps its sign, so no choice comes back.
    zero = [math.nextafter(0, -1), 0.0, math.nextafter(0, 1)]
    marks = sorted({*itertools.chain(*limits), *zero})
    ends = [end for pair in itertools.pairwise(marks) for end in changes(*pair)]
    return [(end, choose(end)) for end in [*ends, math.inf]]
