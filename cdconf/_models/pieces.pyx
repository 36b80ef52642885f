"""Refits in closed form, as linear pieces of residuals. Ridge and the kernel model give them."""

from cdconf._conformal.crossings cimport LinearPiece
from cdconf._conformal.rule cimport SetBuilder
from cdconf._conformal.score cimport bounds
from cdconf._utils.runtime cimport allow_interrupt


def window_of(SetBuilder builder not None):
    """The lowest and the highest response that the builder has any use for."""
    return builder.wanted.low, builder.wanted.high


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
                    # The test row's residual is the largest in size, so its score is the least.
                    for level in range(builder.peers.n_finite):
                        builder.add(level, lows[i], highs[i])
                i += 1
            builder.end_row()
