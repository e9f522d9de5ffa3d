"""The at-risk-of-poverty rate, with the variance of its line."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import special
from ...errors import InputError
from ..estimates.domains import Domains
from ..estimates.linearised import Linearised
from ..estimates.subpopulation import Subpopulation
from .distribution import Distributions
from .figure import Estimate, Figure, InSteps, Key, TableColumns
from .quantile import share_below
from .shares import korn_graubard
from .sums import of_indicator

_USUAL_SHARE = 0.6


def _bandwidth(distribution: Distributions) -> float:
    """Silverman's (1986) rule of thumb for the logarithms of the positive values, with Kish's
    effective sample size."""
    whole, is_positive = distribution.domains, distribution.y > 0
    logs, weights = np.log(distribution.y[is_positive]), whole.weights[is_positive]
    deviation = float(np.sqrt(np.cov(logs, aweights=weights, ddof=0)))
    share = weights.sum() / whole.sizes
    low, high = (distribution.quantiles(1 - share * above).item() for above in (0.75, 0.25))
    spread = min(deviation, float(np.log(high / low)) / 1.34) or deviation
    return float(0.9 * spread * whole.kish_sizes().item() ** -0.2)


def _densities(domains: Domains, y: Floats, point: float, bandwidth: float) -> Floats:
    """That of log y in each domain at the logarithm of a ``point``, by a normal kernel. On the
    scale of skewed incomes, the kernel would flatten the peak."""
    with np.errstate(divide="ignore"):
        distances = np.log(y.clip(min=0) / point) / bandwidth
    return domains.totals(np.exp(-(distances**2) / 2)) / (domains.sizes * bandwidth * math.tau**0.5)


def _crossings(domains: Domains, y: Floats, line: float, error: float) -> Floats:
    """The variance from single values that a line with this relative ``error`` may or may not pass.

    The density smooths over them. That is right for sampled units, which stand for many values, and
    wrong for heaps and for certain units.
    """
    ties = Distributions(domains, y).ties(np.abs(y - line) < 4 * error * line)
    chances = special.ndtr((ties.values - line) / (error * line))
    variances = ties.shares**2 * chances * (1 - chances) * np.where(ties.is_heap, 1, ties.pik)
    return np.bincount(ties.codes, variances, len(domains.groups)).astype(np.float64)


@dataclass(frozen=True, eq=False)
class _Rate(InSteps):
    """The share of the rows that are ``poor``, which lie below the ``line``."""

    poor: Any
    line: float

    def table_columns(self) -> TableColumns:
        domains, cases = self.domains, self.domains.counts(self.poor)
        places = np.arange(cases.size)
        limits = korn_graubard(domains, places, self.values, cases, self.errors, self.level)
        line = {} if np.isnan(self.line) else {"line": np.full(cases.size, self.line)}
        return super().table_columns() | limits | line | {"cases": cases}


@dataclass(frozen=True)
class PovertyRate(Figure):
    """The at-risk-of-poverty rate: the share of the units whose value is below the poverty line.

    Parameters
    ----------
    y : str
        The column, such as the equivalised income.
    share : float
        The line is this share of the median of the whole sample, whatever ``by`` and ``where``
        say. Each wave has its own.
    line : float or str, optional
        A fixed line in place of that, or the column of each unit's line. It has no variance.

    Notes
    -----
    With the median M and the line t = ``share`` × M, a domain's rate R has the derivative::

        (1[y < t] - R) 1[in the domain] / N_d  -  g_d(log t) / g(log M) × (1[y ≤ M] - 1 / 2) / N.

    The second term is that of the line, and reaches every unit of the sample. The densities of
    log y, g_d in the domain and g in the whole, come from a normal kernel with Silverman's
    bandwidth. Heaps and certain units near the line add the variance of whether it passes them. The
    interval is that of Korn and Graubard, and ``deff`` compares with a fixed line.

    References
    ----------
    Deville (1999); Osier (2009).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> sample = Sample.from_rows({"y": range(1, 21)}, 0.1)
    >>> sample.estimate(PovertyRate("y"))[["estimate", "line"]]
       estimate  line
    y      0.25   6.0
    """

    is_share = True
    needs_spread = "its poverty rate"

    share: float = _USUAL_SHARE
    line: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < inputs.as_number(self.share, "share") <= 5:
            raise InputError(f"share is {self.share:g}: give a share of the median, such as 0.6")
        if self.line is not None and self.share != _USUAL_SHARE:
            raise InputError("share makes the line from the median: give either share or line")
        if self.line is not None and not isinstance(self.line, str):
            inputs.as_number(self.line, "line")

    @property
    def number_columns(self) -> dict[str, Any]:
        return {"y": self.y} | ({"line": self.line} if isinstance(self.line, str) else {})

    def domains(self, scope: Subpopulation, labels: Mapping[str, Any]) -> Domains:
        domains = copy.copy(super().domains(scope, labels))
        if self.line is None:
            domains.whole = scope.whole(self.y, domains)
        return domains

    def _line(
        self, domains: Domains, y: Floats, level: float
    ) -> tuple[float, tuple[Domains, Linearised, Floats], Floats]:
        """The line, how each domain's rate hangs on the share at or below the median, and the
        variance of its steps."""
        whole = domains.whole
        assert whole is not None
        distribution = Distributions(whole, whole.numbers(self.y, "y"))
        medians = distribution.quantiles(np.array([0.5]))
        if (median := medians.item()) <= 0:
            raise InputError(
                f"the median of {self.y!r} is {median:g}, which makes no poverty line: give line"
            )
        line, margin = self.share * median, whole.kish_sizes() ** -0.5
        lower, upper = (distribution.quantiles(0.5 + side * margin) for side in (-1, 1))
        whole.warn(
            distribution.has_heap(lower, upper)
            | distribution.has_heap(self.share * lower, self.share * upper),
            "on a heap of equal values at the median or at the poverty line. The rate then moves "
            "in jumps, and its standard error is unreliable: give a fixed line between two values",
        )
        slopes, steps = np.zeros((2, len(domains.groups)))
        below = share_below(whole, self.y, distribution.y, medians, np.less_equal, level)
        if (bandwidth := _bandwidth(distribution)) > 0:
            at_median = _densities(whole, distribution.y, median, bandwidth).item()
            slopes = -_densities(domains, y, line, bandwidth) / at_median
            terms = whole.terms(below.linearised, below.linearised.derivative)
            if (error := math.sqrt(sum(term.variances.item() for term in terms)) / at_median) > 0:
                heap = distribution.ties(distribution.y == median)
                steps = _crossings(domains, y, line, error)
                steps += (slopes * heap.shares * heap.is_heap) ** 2 / 12  # the median's own steps
        return line, (whole, below.linearised, slopes), steps

    def estimates(self, domains: Domains, level: float) -> Iterator[tuple[Key, Estimate]]:
        y, line, beyond = domains.numbers(self.y, "y"), self.line, None
        steps = np.zeros(len(domains.groups))
        if line is None:
            line, beyond, steps = self._line(domains, y, level)
        is_column = isinstance(line, str)
        lines = domains.numbers(line, "line") if is_column else np.full(y.size, float(line))

        def is_poor(places: Ints | slice, values: Any) -> Any:
            # 0.6 × 15 is 9, though rounding may make it a little more.
            return np.asarray(values) < lines[places] - 1e-14 * np.abs(lines[places])

        poor = is_poor(slice(None), y)
        linearised = of_indicator(domains, self.y, is_poor, poor * 1.0, is_total=False)
        shown = np.nan if is_column else float(line)
        yield (), _Rate(domains, replace(linearised, beyond=beyond), level, steps, 1.5, poor, shown)
