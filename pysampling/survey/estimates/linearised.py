"""What a figure tells of itself, so that any sample can give its variance."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd


@dataclass(frozen=True, eq=False)
class Linearised:
    """A figure's values, and their derivative by the weights.

    Parameters
    ----------
    estimates : ndarray
        The figure of each domain.
    derivative : ndarray
        For each row, the derivative of its domain's figure by that row's weight.
    denominators : ndarray or float, optional
        For a ratio of two totals, each row's value in the denominator. A cluster that holds much
        of that total then has its residual corrected, and given replicates need no linearisation.
    slopes : dict, optional
        By column, the derivative of each domain's figure by a row's value, over that row's weight.
        For a figure that is a function of the totals of its columns.
    at_values : dict, optional
        For any other figure: by column, a function of some rows' positions and a Series of other
        values. It returns the ``derivative`` that those rows would have with those values. With
        neither, a figure follows imputed values exactly only where one column is imputed.
    is_of_indicator : bool
        Whether the figure counts the units that have some property.
    denominator_column : str, optional
        The column of the ``denominators``, whose imputed values given replicates then fit anew.
    recomputed : callable, optional
        For a smooth figure that is no total or ratio: its ``estimates`` from other weights and, by
        column, changes in the values. Given replicates then need no linearisation.
    beyond : tuple, optional
        For a figure that also hangs on one estimate from outside its domain, as a poverty rate does
        on the national median: the single domain of that estimate, its own ``Linearised``, and the
        derivative of each domain's figure by it.
    """

    estimates: Floats
    derivative: Floats
    denominators: Floats | float | None = None
    slopes: Mapping[Any, Floats | float] | None = None
    at_values: Mapping[Any, Callable[[Ints, pd.Series], Floats]] | None = None
    is_of_indicator: bool = False
    denominator_column: Any = None
    recomputed: Callable[[Floats, Mapping[Any, Floats]], Floats] | None = None
    beyond: tuple[Any, Linearised, Floats] | None = None


class Part(NamedTuple):
    """A ``figure`` on the rising ``rows`` of a table, and the factor of each of those rows."""

    figure: Linearised
    rows: Ints
    factors: Floats


def combined(estimates: Floats, parts: list[Part], size: int) -> Linearised:
    """The sum of some ``parts``, on ``size`` rows. They are figures of one kind."""

    def summed(by_part: list[Floats | float]) -> Floats:
        total = np.zeros(size)
        for part, values in zip(parts, by_part, strict=True):
            total[part.rows] += part.factors * values
        return total

    def at_values(name: Any, places: Ints, values: pd.Series) -> Floats:
        total = np.zeros(places.size)
        for figure, rows, factors in parts:
            assert figure.at_values is not None
            is_inside = np.isin(places, rows)
            within = np.searchsorted(rows, places[is_inside])
            total[is_inside] += factors[within] * figure.at_values[name](within, values[is_inside])
        return total

    slopes = [part.figure.slopes or {} for part in parts]
    return Linearised(
        estimates,
        summed([part.figure.derivative for part in parts]),
        slopes={
            name: summed([of_part[name] for of_part in slopes])
            for name in slopes[0]
            if all(name in of_part for of_part in slopes)
        },
        at_values={name: partial(at_values, name) for name in parts[0].figure.at_values or ()},
    )
