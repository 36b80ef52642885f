"""Refits in closed form, as linear pieces of residuals. Ridge and the kernel model give them."""

from cdconf._conformal.crossings cimport LinearPiece
from cdconf._conformal.rule cimport SetBuilder
from cdconf._conformal.score cimport bounds
from cdconf._utils.runtime cimport allow_interrupt


def window_of(SetBuilder builder not None):
    """The lowest and the highest response that the builder has any use for."""
    return builder.wanted.low, builder.wanted.high


def spare_peers(SetBuilder builder not None):
    """How many training rows may be ranked wrongly without turning the most extreme verdicts.

    For every row and level, a test score with at most this many at or above it is rejected, and
    one with at most this many below it is accepted. Call this before building.
    """
    cdef Py_ssize_t row, level
    cdef double needed, spare = builder.peers.n - 1
    if builder.peers.weighted:
        return 0
    for row in range(builder.peers.n_rows):
        builder.peers.set_row(row)
        for level in range(builder.peers.n_finite):
            needed = builder.peers.needed[level]
            spare = min(spare, needed - 1, builder.peers.total - needed)
    return int(spare)


def add_pieces(SetBuilder builder not None, pieces):
    """Build every row's sets from its `lines.Pieces`. The builder must have no grid."""
    cdef const Py_ssize_t[::1] rows = pieces.rows, line_of = pieces.line_of
    cdef const double[::1] lows = pieces.lows, highs = pieces.highs, origins = pieces.origins
    cdef const double[:, ::1] residuals = pieces.lines.residuals, slopes = pieces.lines.slopes
    cdef const double[::1] own_slopes = pieces.lines.own_slopes
    cdef Py_ssize_t row, level, line, i = 0, work = 0, size = rows.shape[0], n = builder.peers.n
    cdef bint has_threshold
    pieces.check(n)
    if builder.cells is not None:
        raise ValueError("builder must have no grid.")
    with nogil:
        for row in range(builder.peers.n_rows):
            has_threshold = builder.begin_row()
            while i < size and rows[i] == row:
                line = line_of[i]
                if has_threshold and line >= 0:
                    builder.add_piece(
                        LinearPiece(
                            lows[i], highs[i], origins[i],
                            &residuals[line % residuals.shape[0], 0], &slopes[line, 0],
                            0, own_slopes[line],
                        )
                    )
                    allow_interrupt(&work, 10 * n)
                elif not bounds(builder.score, 1 if lows[i] > origins[i] else -1):
                    # On this side a large residual is a low score, so few are lower still.
                    for level in range(builder.peers.n_finite):
                        builder.add(level, lows[i], highs[i])
                i += 1
            builder.end_row()
