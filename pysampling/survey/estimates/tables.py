"""The methods of a sample that give figures."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from rcompat import Rng
from rcompat.arrays import Floats

from ... import _underflow, inputs
from ..._lazy import pd
from ...errors import InputError
from ...typing import Column, Columns, Number, Values
from ...variance.intervals import as_level
from ..chain import Chain, as_names
from ..derivation import Condition
from ..weighting.imputation.relations import warn_of_no_spread
from . import differences, statistics
from .any_statistic import by_replicates
from .domains import Domains
from .statistics import Figures, Table
from .subpopulation import Missing, Subpopulation


def variables(y: Any) -> list[Any]:
    """The columns that ``y`` names."""
    names = as_names(y)
    if not names or not all(map(np.isscalar, names)) or len(set(names)) < len(names):
        raise InputError(f"y must name one column, or several different ones, not {y!r:.60}")
    return names


def _is_list(value: Any) -> bool:
    return not np.isscalar(value)


def _by_level(
    scope: Subpopulation,
    y: Any,
    statistic: Callable[[Domains, Floats, float], Figures],
    level: float,
) -> pd.DataFrame:
    """The ``statistic`` of the indicator of each level."""
    table = Table("level" if _is_list(y) else y)
    for name in variables(y):
        domains = scope.domains({}, {"y": name})
        levels = domains.levels(name, "y")
        for code, label in enumerate(levels.labels.tolist()):
            table.add(domains, name, label, statistic(domains, (levels.codes == code) * 1.0, level))
    return table.frame(_is_list(y), show_key=True)


@_underflow.in_methods
class Estimating:
    """Each method returns a table with a row for each variable and domain."""

    _chain: Chain

    def total(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate totals.

        Parameters
        ----------
        y : str or list of str
            The columns. A unit out of scope counts as 0.
        by : str or list of str, optional
            The columns that define domains.
        where : str or callable, optional
            A boolean column, or a function of the rows. The figure keeps to the units that meet
            it, and the design stays whole.
        missing : {"error", "drop"}
            With ``"drop"``, a unit with a gap in ``y``, ``by`` or ``where`` is left out.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            ``estimate``, its standard error ``se``, the limits ``lower`` and ``upper``, the number
            of units ``n``, the coefficient of variation ``cv``, and ``deff``, the variance over
            that of a simple random sample of ``n`` units of the domain. What the data cannot give
            is NaN.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5).total("y").round(2)
           estimate    se  lower  upper  n    cv  deff
        y      24.0  6.11   4.55  43.45  4  0.25   1.0
        """
        scope = Subpopulation(self._chain, by, where, missing)
        level = as_level(level)
        table = Table()
        for name in variables(y):
            domains = scope.domains({"y": name})
            table.add(
                domains, name, None, statistics.total(domains, domains.numbers(name, "y"), level)
            )
        return table.frame(_is_list(y))

    def mean(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate means over the units in scope, by Hájek's estimator.

        Parameters
        ----------
        y, by, where, missing, level
            As for :meth:`total`.

        Returns
        -------
        DataFrame
            As from :meth:`total`.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5).mean("y").estimate.item()
        3.0
        """
        scope = Subpopulation(self._chain, by, where, missing)
        level = as_level(level)
        table = Table()
        for name in variables(y):
            domains = scope.domains({"y": name})
            table.add(
                domains,
                name,
                None,
                statistics.ratio(domains, domains.numbers(name, "y"), 1.0, level),
            )
        return table.frame(_is_list(y))

    def ratio(
        self,
        y: Columns,
        x: Column,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate ratios of two totals.

        Parameters
        ----------
        y, by, where, missing, level
            As for :meth:`total`; ``y`` names the numerators.
        x : str
            The denominator.

        Returns
        -------
        DataFrame
            As from :meth:`total`.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"y": [1, 3, 2], "x": [2, 4, 2]}, 0.5)
        >>> sample.ratio("y", "x").estimate.item()
        0.75
        """
        scope = Subpopulation(self._chain, by, where, missing)
        level = as_level(level)
        table = Table()
        for name in variables(y):
            domains = scope.domains({"y": name, "x": x})
            figures = statistics.ratio(
                domains, domains.numbers(name, "y"), domains.numbers(x, "x"), level
            )
            table.add(domains, name, None, figures)
        return table.frame(_is_list(y))

    def proportion(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the share of each level of a column, with intervals within [0, 1].

        Parameters
        ----------
        y, by, where, missing, level
            As for :meth:`total`; ``y`` names columns of labels.

        Returns
        -------
        DataFrame
            As from :meth:`total`, with a row for each level. ``n`` counts the whole domain.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"owner": ["yes", "no", "no", "no"]}, 0.1)
        >>> sample.proportion("owner").estimate.to_dict()
        {'no': 0.75, 'yes': 0.25}
        """
        scope = Subpopulation(self._chain, by, where, missing)
        return _by_level(scope, y, statistics.proportion, as_level(level))

    def quantile(
        self,
        y: Columns,
        q: Number | Values = 0.5,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate quantiles: the least values with a share ``q`` of the weight at or below them.

        Parameters
        ----------
        y, by, where, missing, level
            As for :meth:`total`.
        q : float or list of float
            From 0 to 1.

        Returns
        -------
        DataFrame
            As from :meth:`total`. The interval is Woodruff's, ``se`` follows from its length, and
            ``deff`` is that of the share below the quantile.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": range(1, 100)}, 0.1).quantile("y", 0.5).estimate.item()
        50.0
        """
        scope = Subpopulation(self._chain, by, where, missing)
        level = as_level(level)
        table = Table("q")
        shares = inputs.as_vector(q, "q")
        inputs.require((shares >= 0) & (shares <= 1), shares, "q", "it must be from 0 to 1")
        for name in variables(y):
            domains = scope.domains({"y": name})
            warn_of_no_spread(self._chain, name, "its quantiles")
            values = domains.numbers(name, "y")
            for share in shares.tolist():
                table.add(domains, name, share, statistics.quantile(domains, values, share, level))
        return table.frame(_is_list(y), _is_list(q))

    def count(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the number of units with each level of a column.

        Parameters
        ----------
        y, by, where, missing, level
            As for :meth:`proportion`.

        Returns
        -------
        DataFrame
            As from :meth:`total`, with a row for each level. ``n`` counts the whole domain.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"owner": ["yes", "no", "no", "no"]}, 0.1)
        >>> sample.count("owner").estimate.to_dict()
        {'no': 30.0, 'yes': 10.0}
        """
        scope = Subpopulation(self._chain, by, where, missing)
        return _by_level(scope, y, statistics.total, as_level(level))

    def difference(
        self,
        y: Columns,
        between: Column,
        statistic: Literal["mean", "total"] = "mean",
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate how much each group differs from the first, with their covariance.

        Parameters
        ----------
        y, by, where, missing, level
            As for :meth:`total`. For a difference of shares, ``y`` is a boolean column.
        between : str
            The column of the groups. The first is the first in sorted order, or among the levels of
            a categorical.
        statistic : {"mean", "total"}
            What is compared.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower``, ``upper``, the two-sided ``p`` of a t test, and the
            number of units ``n`` in the two groups.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"sex": [*"fffmmm"], "y": [1, 2, 3, 5, 6, 10]}, 0.1)
        >>> sample.difference("y", between="sex").estimate.round(9).to_dict()
        {'m': 5.0}
        """
        is_mean = inputs.as_choice(statistic, "statistic", ("mean", "total")) == "mean"
        scope = Subpopulation(self._chain, by, where, missing)
        if not np.isscalar(between) or between in scope.by:
            raise InputError(f"between must name one column that is not in by, not {between!r:.60}")
        level = as_level(level)
        table = Table(between)
        for name in variables(y):
            domains = scope.domains({"y": name}, {"between": between})
            levels = domains.levels(between, "between")
            if len(levels) < 2:
                raise InputError(
                    f"between names {between!r}, which has one level among these units"
                )
            for code, label in enumerate(levels.labels.tolist()[1:], start=1):
                signs = (levels.codes == code) * 1 - (levels.codes == 0)
                pair = domains.among(signs != 0)
                figures = differences.difference(
                    pair, pair.numbers(name, "y"), signs[signs != 0], is_mean, level
                )
                table.add(pair, name, label, figures)
        return table.frame(_is_list(y), show_key=True)

    def statistic(
        self,
        function: Callable[[pd.DataFrame, Floats], Any],
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        replicates: int = 200,
        rng: Rng = None,
    ) -> pd.DataFrame:
        """Estimate anything, with a standard error from replicate weights.

        Parameters
        ----------
        function : callable
            It takes a domain's rows in scope and an array of their weights, and returns a number or
            a Series of numbers.
        by, where, missing, level
            As for :meth:`total`. ``missing`` applies to the columns that the function uses.
        replicates : int
            How often the function is called. The standard error has a relative error of about
            1 / √(2 ``replicates``).
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        DataFrame
            As from :meth:`total`, without ``deff``.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> def geometric_mean(rows, weights):
        ...     return np.exp(np.average(np.log(rows.y), weights=weights))
        >>> sample = Sample.from_rows({"y": [1, 2, 8, 16]}, 0.1)
        >>> sample.statistic(geometric_mean, rng=1).estimate.round(9).to_dict()
        {'geometric_mean': 4.0}
        """
        scope = Subpopulation(self._chain, by, where, missing)
        count = inputs.as_count(replicates, "replicates", 2)
        return by_replicates(function, scope, count, as_level(level), rng)
