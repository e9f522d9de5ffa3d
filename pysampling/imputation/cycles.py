"""Cox's (1987) random steps along cycles of open cells, in time linear in the rows.

Rows and columns are nodes, and open cells are edges. The edges seen so far are kept as a forest,
so a new cell closes at most one cycle, of at most twice as many cells as there are columns.
"""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import kernel
from rcompat.random.indices import distinct_indices
from rcompat.twister import uniform

from .._progress import with_progress
from ..designs._support.martingale import jump

_WORK_BETWEEN_INTERRUPTS = 10**7


@kernel
def _add_rows(
    state: State, cells: Floats, weights: Floats, parents: Ints, start: int, stop: int
) -> None:
    """Node j is column j, and node ``width + i`` is row i."""
    width = cells.shape[1]
    longest = 2 * min(width, len(cells)) + 2
    path, values, direction = np.empty(longest + 1, np.int64), np.empty(longest), np.empty(longest)
    for row in range(start, stop):
        for column in range(width):
            if not 0 < cells[row, column] < 1:
                continue
            node, below = width + row, -1
            while node >= 0:  # make the row the root of its tree
                parents[node], below, node = below, node, parents[node]
            path[0], path[1], length = width + row, column, 1
            while parents[path[length]] >= 0:
                path[length + 1] = parents[path[length]]
                length += 1
            if path[length] == width + row:
                for k in range(length):
                    i, j = max(path[k], path[k + 1]) - width, min(path[k], path[k + 1])
                    values[k], direction[k] = cells[i, j], (1 - 2 * (k & 1)) / weights[i]
                jump(values[:length], direction[:length], uniform(state))
                for k in range(length):
                    cells[max(path[k], path[k + 1]) - width, min(path[k], path[k + 1])] = values[k]
                    if k and not 0 < values[k] < 1:
                        parents[path[k]] = -1
            if 0 < cells[row, column] < 1:
                parents[width + row] = column


def cancel_cycles(state: State, cells: Floats, weights: Floats) -> Floats:
    """Round cells in [0, 1] until no cycle is open; row sums and weighted column sums stay."""
    height, width = cells.shape
    shuffled = np.ix_(
        distinct_indices(state, height, height), distinct_indices(state, width, width)
    )
    work = cells[shuffled].copy()
    weights = weights[shuffled[0].ravel()]
    parents = np.full(height + width, -1)
    batch = max(_WORK_BETWEEN_INTERRUPTS // (width * min(width, height)), 1)
    for start in with_progress(range(0, height, batch), "rounding", -(-height // batch)):
        _add_rows(state, work, weights, parents, start, min(start + batch, height))
    result = np.empty_like(work)
    result[shuffled] = work
    # A cell that is alone in its row is open by rounding error only.
    lone = np.count_nonzero(result % 1, axis=1) == 1
    result[lone] = np.rint(result[lone])
    return result


def cancel_paths(state: State, cells: Floats, weights: Floats) -> Floats:
    """Round the rest along paths between columns that have one open cell each.

    Only that cell of a column ever moves its total, which so moves by less than one weight.
    """
    cells, rows = cells.copy(), np.flatnonzero((cells % 1).any(axis=1))
    rest = cells[rows]
    while (is_open := rest % 1 > 0).any():
        column, path = int(np.argmax(is_open.sum(axis=0) == 1)), []
        while is_open[:, column].any():
            row = int(is_open[:, column].argmax())
            is_open[row, column] = False
            following = int(is_open[row].argmax())
            is_open[row, following] = False
            path += [(row, column), (row, following)]
            column = following
        i, j = np.array(path).T
        values = rest[i, j]
        jump(values, (-1.0) ** np.arange(i.size) / weights[rows[i]], uniform(state))
        rest[i, j] = values
        lone = np.count_nonzero(rest % 1, axis=1) == 1
        rest[lone] = np.rint(rest[lone])
    cells[rows] = rest
    return cells
