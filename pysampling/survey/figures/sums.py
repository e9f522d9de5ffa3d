"""Totals, and ratios of totals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd
from ..estimates.domains import Domains
from ..estimates.linearised import Linearised
from .figure import Figure


def _is_indicator(y: Floats) -> bool:
    return bool(((y == 0) | (y == 1)).all())


def total_of(domains: Domains, y: Floats) -> Linearised:
    """Σ w y, whose derivative is y."""
    return Linearised(domains.totals(y), y, is_of_indicator=_is_indicator(y))


def ratio_of(domains: Domains, y: Floats, x: Floats | float) -> Linearised:
    """R = Σ w y / Σ w x, or NaN. Its derivative is (y - R x) / Σ w x."""
    denominators = domains.denominators(x)
    ratios = np.where(np.isinf(denominators), np.nan, domains.totals(y) / denominators)
    derivative = domains.residuals(y, x, denominators) / denominators[domains.codes]
    return Linearised(ratios, derivative, x)


def _over_totals(domains: Domains, ratio: Linearised) -> Floats:
    """For each row, 1 over its domain's denominator; 0 where the ratio is undefined."""
    assert ratio.denominators is not None
    totals = np.where(np.isnan(ratio.estimates), np.inf, domains.totals(ratio.denominators))
    return (1 / totals)[domains.codes]


def mean_of(domains: Domains, y: Floats) -> Linearised:
    """The ratio to the sum of the weights."""
    return replace(ratio_of(domains, y, 1.0), is_of_indicator=_is_indicator(y))


def of_indicator(
    domains: Domains,
    name: Any,
    test: Callable[[Ints, pd.Series], Any],
    inside: Floats,
    is_total: bool,
) -> Linearised:
    """The count or the share of the rows ``inside``, whose values of a column pass the ``test``.
    That gets some rows' positions, and values for them."""
    figure = total_of(domains, inside) if is_total else mean_of(domains, inside)

    def at_values(places: Ints, values: pd.Series) -> Floats:
        slopes = 1.0 if is_total else _over_totals(domains, figure)[places]
        return figure.derivative[places] + slopes * (
            np.asarray(test(places, values)) - inside[places]
        )

    return replace(figure, at_values={name: at_values})


@dataclass(frozen=True)
class Total(Figure):
    """The total of a column, by the estimator of Horvitz and Thompson: Σ w y.

    Parameters
    ----------
    y : str
        The column. A unit out of scope counts as 0.

    Notes
    -----
    The derivative by a weight is y.

    References
    ----------
    Horvitz and Thompson (1952).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5).estimate(Total("y")).estimate.item()
    24.0
    """

    is_total = is_of_totals = True

    def linearised(self, domains: Domains) -> Linearised:
        return replace(total_of(domains, domains.numbers(self.y, "y")), slopes={self.y: 1.0})


@dataclass(frozen=True)
class Mean(Figure):
    """The mean of a column over the units in scope, by Hájek's estimator: Σ w y / Σ w.

    Parameters
    ----------
    y : str
        The column.

    Notes
    -----
    For the mean m, the derivative by a weight is (y - m) / Σ w.

    References
    ----------
    Särndal, Swensson and Wretman (1992).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5).estimate(Mean("y")).estimate.item()
    3.0
    """

    is_of_totals = True

    def linearised(self, domains: Domains) -> Linearised:
        mean = mean_of(domains, domains.numbers(self.y, "y"))
        return replace(mean, slopes={self.y: _over_totals(domains, mean)})


@dataclass(frozen=True)
class Ratio(Figure):
    """The ratio of two totals: Σ w y / Σ w x.

    Parameters
    ----------
    y, x : str
        The columns of the numerator and of the denominator.

    Notes
    -----
    For the ratio R, the derivative by a weight is (y - R x) / Σ w x.

    References
    ----------
    Särndal, Swensson and Wretman (1992).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> sample = Sample.from_rows({"y": [1, 3, 2], "x": [2, 4, 2]}, 0.5)
    >>> sample.estimate(Ratio("y", "x")).estimate.item()
    0.75
    """

    is_of_totals = True

    x: Any

    @property
    def number_columns(self) -> dict[str, Any]:
        return {"y": self.y, "x": self.x}

    def linearised(self, domains: Domains) -> Linearised:
        ratio = ratio_of(domains, domains.numbers(self.y, "y"), domains.numbers(self.x, "x"))
        by_y = _over_totals(domains, ratio)
        by_x = -np.nan_to_num(ratio.estimates)[domains.codes] * by_y
        slopes: dict[Any, Any] = {self.y: 0.0} if self.x == self.y else {self.y: by_y, self.x: by_x}
        return replace(ratio, slopes=slopes, denominator_column=self.x)
