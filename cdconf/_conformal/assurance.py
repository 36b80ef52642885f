"""The rank that makes one fit cover a level, with a chosen chance (Wilks, 1941; Vovk, 2012).

If m independent scores leave r of their m + 1 gaps outside a set, its coverage is at least a
Beta(m + 1 - r, r) variable. That reaches the level with the chance P(Binomial(m, level) <= m - r).
"""

from bisect import bisect_left
from fractions import Fraction

from scipy.special import bdtr

from cdconf._utils.checks import check_number


def check_assurance(assurance: object) -> float:
    allowed = "None, or a number strictly between 0 and 1, such as 0.95"
    return check_number("assurance", assurance, allowed, lambda value: 0 < value < 1)


def assured_rank(n_peers: int, level: Fraction, assurance: float, n_scores: int) -> int:
    """Of each threshold, if so many scores share the gaps. Above `n_peers` it is infinite."""
    most_covered = bisect_left(
        range(n_peers), True, key=lambda count: bdtr(count, n_peers, float(level)) >= assurance
    )
    return n_peers + 1 - (n_peers - most_covered) // n_scores


def peers_needed(level: Fraction, assurance: float, n_scores: int) -> int:
    """The fewest that give a threshold."""

    def are_enough(n_peers: int) -> bool:
        return bool(bdtr(n_peers - n_scores, n_peers, float(level)) >= assurance)

    return n_scores + bisect_left(range(n_scores, 2**31 - 1), True, key=are_enough)
