"""What the filters regress the model's error on."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cdconf._stream.sources import width_of
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.features import Features
from cdconf._tables.encoding.schema import Schema
from cdconf._utils.types import Floats, Indices, Table

MOST_COLUMNS = 300  # a wider table, or a sparse one, gives no terms


@dataclass(frozen=True)
class Terms:
    """Ranks of numbers, a cosine of each, and dummies: those most related to the response."""

    conventions: Conventions
    features: Features
    chosen: Indices  # among `_candidates`
    means: Floats  # by term
    shares: Floats  # by term, of the numbers' variance; then of the dummies'

    @classmethod
    def learn(cls, X: Table, y: Floats, time: list[int], most: int) -> "Terms | None":
        """`time` holds the position of the time, if it is a column."""
        if sparse.issparse(X) or width_of(X) > MOST_COLUMNS:
            return None
        schema, columns = Schema.of(X, allow_nested=True)
        conventions = Conventions.learn(schema, columns)
        values = conventions.values(columns)
        features = Features.learn(values, conventions, np.arange(len(y)))
        terms, ranked = _candidates(features, values), features.sources[: features.n_ranked]
        means, spreads = terms.mean(axis=0), terms.std(axis=0)
        is_number = np.arange(len(means)) < 2 * len(ranked)
        # The time's own rank is the same in all later rows.
        of_time = [place for place, each in enumerate(conventions.variables) if each.column in time]
        spreads[is_number] *= np.tile(~np.isin(ranked, of_time), 2)
        if len(usable := np.flatnonzero(spreads > 1e-6)) == 0:
            return None
        relations = np.abs((y - y.mean()) @ (terms - means))[usable] / spreads[usable]
        chosen = usable[np.argsort(-relations, kind="stable")[:most]]
        groups = np.array([is_number[chosen], ~is_number[chosen]])
        shares = groups / np.maximum(groups @ spreads[chosen] ** 2, 1)[:, None]
        return cls(conventions, features, chosen, means[chosen], shares)

    def __call__(self, X: Table) -> Floats:
        values = self.conventions.values(self.conventions.schema.read(X))
        return _candidates(self.features, values)[:, self.chosen] - self.means


def _candidates(features: Features, values: Floats) -> Floats:
    dense, n = features.encode(values).dense.astype(np.float64), features.n_ranked
    ranks = dense[:, n : 2 * n]  # of variance 1, so within the root of 3
    return np.hstack([ranks, 2**0.5 * np.cos(np.pi / 3**0.5 * ranks), dense[:, 2 * n :]])
