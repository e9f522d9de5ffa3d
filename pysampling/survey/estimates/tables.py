"""The methods of a sample that give figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat import Rng

from ... import _underflow, inputs
from ..._lazy import pd
from ...errors import InputError
from ...typing import Column, Columns, Number, Values
from ...variance.intervals import as_level
from ..chain import Chain, as_names
from ..columns import column_in_scope, numbers_in_scope
from . import statistics
from .domains import Domains
from .replicates import Replicates, replicate_weights


def _variables(y: Any) -> list[Any]:
    names = as_names(y)
    if not names or not all(map(np.isscalar, names)) or len(set(names)) < len(names):
        raise InputError(f"y must name one column, or several different ones, not {y!r:.60}")
    return names


def _is_list(value: Any) -> bool:
    return not np.isscalar(value)


@_underflow.in_methods
class Estimating:
    """Each method returns a table with a row for each variable and domain."""

    _chain: Chain

    def total(self, y: Columns, by: Columns | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Estimate totals.

        Parameters
        ----------
        y : str or list of str
            The columns. A unit out of scope counts as 0.
        by : str or list of str, optional
            The columns that define domains.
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
        domains = Domains(self._chain, by)
        level = as_level(level)
        parts = {
            (name,): statistics.total(
                domains.for_columns(name), numbers_in_scope(self._chain, name, "y"), level
            )
            for name in _variables(y)
        }
        return statistics.table(domains, parts, [None], [_is_list(y)])

    def mean(self, y: Columns, by: Columns | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Estimate means over the units in scope, by Hájek's estimator.

        Parameters
        ----------
        y, by, level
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
        domains = Domains(self._chain, by)
        level = as_level(level)
        parts = {
            (name,): statistics.ratio(
                domains.for_columns(name), numbers_in_scope(self._chain, name, "y"), 1.0, level
            )
            for name in _variables(y)
        }
        return statistics.table(domains, parts, [None], [_is_list(y)])

    def ratio(
        self, y: Columns, x: Column, by: Columns | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimate ratios of two totals.

        Parameters
        ----------
        y, by, level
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
        domains = Domains(self._chain, by)
        level = as_level(level)
        below = numbers_in_scope(self._chain, x, "x")
        parts = {
            (name,): statistics.ratio(
                domains.for_columns(name, x), numbers_in_scope(self._chain, name, "y"), below, level
            )
            for name in _variables(y)
        }
        return statistics.table(domains, parts, [None], [_is_list(y)])

    def proportion(
        self, y: Columns, by: Columns | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimate the share of each level of a column, with intervals within [0, 1].

        Parameters
        ----------
        y, by, level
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
        domains = Domains(self._chain, by)
        level = as_level(level)
        parts = {}
        for name in _variables(y):
            levels = inputs.as_groups(column_in_scope(self._chain, name, "y"), "y", sort=True)
            if len(levels) > max(levels.codes.size / 2, 1000):
                raise InputError(
                    f"y names {name!r}, which has {len(levels):,} levels: group them first"
                )
            inputs.warn_of_lookalikes(levels.labels, repr(name))
            own = domains.for_columns(name, as_labels=True)
            for code, label in enumerate(levels.labels.tolist()):
                parts[name, label] = statistics.proportion(own, (levels.codes == code) * 1.0, level)
        title = "level" if _is_list(y) else y
        return statistics.table(domains, parts, [None, title], [_is_list(y), True])

    def quantile(
        self,
        y: Columns,
        q: Number | Values = 0.5,
        by: Columns | None = None,
        *,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate quantiles: the least values with a share ``q`` of the weight at or below them.

        Parameters
        ----------
        y, by, level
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
        domains = Domains(self._chain, by)
        level = as_level(level)
        parts = {}
        shares = inputs.as_vector(q, "q")
        inputs.require((shares >= 0) & (shares <= 1), shares, "q", "it must be from 0 to 1")
        for name in _variables(y):
            values = numbers_in_scope(self._chain, name, "y")
            own = domains.for_columns(name)
            for share in shares.tolist():
                parts[name, share] = statistics.quantile(own, values, share, level)
        return statistics.table(domains, parts, [None, "q"], [_is_list(y), _is_list(q)])

    def replicate_weights(
        self, count: int = 500, *, imputed: Columns | None = None, rng: Rng = None
    ) -> Replicates:
        """Weights that let other software reproduce the standard errors, whatever the design.

        They carry the stages, the balancing, nonresponse and calibration. With more replicates than
        units, the standard error of a total is reproduced exactly; otherwise with a relative
        error of about 1 / √(2 ``count``).

        Parameters
        ----------
        count : int
            The number of replicates.
        imputed : str or list of str, optional
            After :meth:`impute`, the imputed columns that the estimates will use. The replicates
            then carry their imputation. For estimates from other columns, pass ``[]``.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        Replicates
            The ``weights``, in the order of ``rows``, their ``scale``, and the degrees of freedom
            ``df``. They give standard errors: their own percentiles are no interval.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5)
        >>> replicates = sample.replicate_weights(50, rng=1)
        >>> totals = sample.rows.y @ replicates.weights
        >>> float(np.sqrt(replicates.scale * ((totals - 24) ** 2).sum()).round(2))
        6.11
        """
        chain = self._chain
        names = as_names(imputed)
        if (imputed is None and chain.imputed) or not set(names) <= set(chain.imputed):
            raise InputError(
                f"imputed must list those of the imputed columns {chain.imputed} that the "
                "replicates are for, or be [] for estimates that use none of them"
            )
        return replicate_weights(chain.for_columns(names), inputs.as_count(count, "count", 2), rng)
