"""What ``comment=True`` and ``description=True`` print."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ..designs.balanced.variables import expanded


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Right-aligned columns."""
    cells = [
        [f"{v:.8g}" if isinstance(v, float) else str(v) for v in row] for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def print_balance(variables: Floats, pik: Floats, values: Any, names: list[Any]) -> None:
    """The true and the estimated totals after a flight or a whole draw."""
    still_open = np.count_nonzero(values % 1.0)
    print(
        f"{np.count_nonzero(values == 1)} of {pik.size} units selected"
        + (f", {still_open} still open" if still_open else "")
        + f"; pik sums to {pik.sum():.8g}"
    )
    units = np.flatnonzero(values)
    totals = (pik > 0) @ variables
    estimates = values[units] @ expanded(variables[units], pik[units])
    deviations = [
        f"{round(100 * (estimate - total) / total, 3) + 0.0:.3f}" if total else "-"
        for total, estimate in zip(totals, estimates, strict=True)
    ]
    header = "variable", "total", "estimate", "deviation %"
    print_table(header, zip(names, totals, estimates, deviations, strict=True))
