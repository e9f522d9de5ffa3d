"""The methods of a sample that give figures."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from rcompat import Rng
from rcompat.arrays import Floats

from ... import _underflow
from ..._lazy import pd
from ...allocation import VarianceComponents
from ...errors import InputError
from ...typing import Column, Columns, Number, Values
from ..chain import Chain
from ..conditions import Condition
from ..estimates.subpopulation import Missing, Subpopulation
from ..figures import Count, Figure, Function, Mean, Proportion, Quantile, Ratio, Total
from .difference import differences
from .layout import Layout, Quality
from .pilot import components_of
from .pooling import published
from .table import Figures, by_domain


@_underflow.in_methods
class Estimating:
    """Each method returns a table with a row for each variable and domain."""

    _chain: Chain

    def _table(
        self, wanted: Figures, by: Any, where: Any, missing: Any, *layout: Any
    ) -> pd.DataFrame:
        def table_of(chain: Chain) -> pd.DataFrame:
            return by_domain(Subpopulation(chain, by, where, missing), wanted, checked)

        checked = Layout.of(*layout)
        return published(table_of, [self._chain], wanted.figures, [by, where], checked)

    def estimate(
        self,
        figure: Figure,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate any figure. The methods :meth:`total`, :meth:`mean` and so on are shortcuts.

        Parameters
        ----------
        figure : Figure
            One of :mod:`pysampling.survey.figures`, or a subclass of your own.
        by, where, missing, level, margins, quality
            As for :meth:`total`.

        Returns
        -------
        DataFrame
            As from :meth:`total`.

        Notes
        -----
        A figure gives its value θ, and its derivative u by each unit's weight. Its variance is that
        of the estimated total Σ w u.

        References
        ----------
        Deville (1999).

        Examples
        --------
        >>> from pysampling.survey import Sample, figures
        >>> sample = Sample.from_rows({"sex": [*"ffmm"], "y": [1, 3, 2, 6]}, 0.5)
        >>> sample.estimate(figures.Mean("y"), by="sex").estimate.to_dict()
        {'f': 2.0, 'm': 4.0}
        """
        if not isinstance(figure, Figure):
            raise InputError(
                f"figure must be one of survey.figures, such as Mean('y'), not {figure!r:.60}"
            )
        return self._table(Figures([figure], False), by, where, missing, level, margins, quality)

    def total(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate totals.

        Parameters
        ----------
        y : str or list of str
            The columns. A unit out of scope counts as 0.
        by : str or list of str, optional
            The columns that define domains, each of which gets a row.
        where : str or callable, optional
            A subpopulation: a boolean column, or a function of the rows. Only the units that meet
            it count, but the standard error still uses the whole design.
        missing : {"error", "drop"}
            A missing value in a column of the estimate, in ``by`` or in ``where`` is an error. With
            ``"drop"``, its unit is left out.
        level : float
            The confidence level of the interval.
        margins : bool or str
            Add rows labelled ``"All"``, or with this text, for each column of ``by`` and each
            combination of them. They count the same units as the other rows.
        quality : bool or callable
            Add the degrees of freedom ``df``, the number of primary sampling units ``clusters``,
            the effective sample size ``effective_n``, the weighted share of the units with an
            ``imputed`` value, the largest unit's share of the weighted values ``dominance``, and a
            ``flag``: ``"ok"``, ``"review"`` or ``"suppress"``, by the rules of Parker and others
            (2017). A function takes the table, and returns your own flag for each row.

        Returns
        -------
        DataFrame
            A row for each variable and domain. The columns are the ``estimate``, its standard error
            ``se``, the confidence limits ``lower`` and ``upper``, the number of sampled units
            ``n``, the coefficient of variation ``cv``, and the design effect ``deff``. That is the
            variance over the variance of a simple random sample of ``n`` units from the domain.
            What the data cannot give is NaN.

        Notes
        -----
        The Horvitz–Thompson estimator is Σ w y over the domain's units, with the current weights w.
        Under stratified simple random sampling its variance is Σ N² (1 - n / N) s² / n over the
        strata. The printed sample names the estimator for other designs, and each weighting step is
        followed by Taylor linearisation. The interval uses Student's t.

        References
        ----------
        Horvitz and Thompson (1952); Särndal, Swensson and Wretman (1992).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5).total("y").round(2)
           estimate    se  lower  upper  n    cv  deff
        y      24.0  6.11   4.55  43.45  4  0.25   1.0
        """
        return self._table(Figures.of(y, Total), by, where, missing, level, margins, quality)

    def mean(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate means over the units in scope, by Hájek's estimator.

        Parameters
        ----------
        y : str or list of str
            The columns to average. Units out of scope are left out.
        by, where, missing, level, margins, quality
            As for :meth:`total`.

        Returns
        -------
        DataFrame
            As from :meth:`total`.

        Notes
        -----
        The mean is m = Σ w y / Σ w over the domain's units, with the current weights w. Its
        variance is that of the estimated total of (y - m) / Σ w, by Taylor linearisation.

        References
        ----------
        Särndal, Swensson and Wretman (1992); Deville (1999).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5).mean("y").estimate.item()
        3.0
        """
        return self._table(Figures.of(y, Mean), by, where, missing, level, margins, quality)

    def ratio(
        self,
        y: Columns,
        x: Column,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate ratios of two totals.

        Parameters
        ----------
        y : str or list of str
            The columns of the numerators.
        by, where, missing, level, margins, quality
            As for :meth:`total`.
        x : str
            The column of the denominator.

        Returns
        -------
        DataFrame
            As from :meth:`total`.

        Notes
        -----
        The ratio is R = Σ w y / Σ w x. Its variance is that of the estimated total of (y - R x) / Σ
        w x, by Taylor linearisation. For the ratio estimator of a total, see ``model_variance`` in
        :meth:`calibrate`.

        References
        ----------
        Särndal, Swensson and Wretman (1992); Deville (1999).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"y": [1, 3, 2], "x": [2, 4, 2]}, 0.5)
        >>> sample.ratio("y", "x").estimate.item()
        0.75
        """
        return self._table(
            Figures.of(y, partial(Ratio, x=x)), by, where, missing, level, margins, quality
        )

    def proportion(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate the share of each level of a column, with intervals within [0, 1].

        Parameters
        ----------
        y : str or list of str
            The columns of labels.
        by, where, missing, level, margins, quality
            As for :meth:`total`.

        Returns
        -------
        DataFrame
            As from :meth:`total`. Each level has a row. ``n`` counts the whole domain, and with
            ``quality``, ``cases`` counts the level's own units.

        Notes
        -----
        A level's proportion is p = Σ w 1[y = level] / Σ w, with the variance of a mean. The
        interval is that of Clopper and Pearson, for the effective sample size p (1 - p) / se²,
        which is reduced for the design's degrees of freedom.

        References
        ----------
        Korn and Graubard (1998).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"owner": ["yes", "no", "no", "no"]}, 0.1)
        >>> sample.proportion("owner").estimate.to_dict()
        {'no': 0.75, 'yes': 0.25}
        """
        return self._table(Figures.of(y, Proportion), by, where, missing, level, margins, quality)

    def quantile(
        self,
        y: Columns,
        q: Number | Values = 0.5,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate quantiles: the least values with a share ``q`` of the weight at or below them.

        Parameters
        ----------
        y : str or list of str
            The columns of amounts.
        by, where, missing, level, margins, quality
            As for :meth:`total`.
        q : float or list of float
            The shares, from 0 to 1. The 90th percentile is 0.9.

        Returns
        -------
        DataFrame
            As from :meth:`total`. Here ``deff`` is that of the share below the quantile.

        Notes
        -----
        With the weighted distribution function F, the quantile is the least y with F(y) ≥ q.
        Woodruff's interval runs from the quantile for q - t s to that for q + t s, where s is the
        standard error of F at the estimate. The standard error is the interval's length over 2 t.

        References
        ----------
        Woodruff (1952).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": range(1, 100)}, 0.1).quantile("y", 0.5).estimate.item()
        50.0
        """
        return self._table(
            Figures.of(y, partial(Quantile, q=q)), by, where, missing, level, margins, quality
        )

    def median(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate medians, which are the :meth:`quantile` for 0.5.

        Parameters
        ----------
        y : str or list of str
            The columns of amounts.
        by, where, missing, level, margins, quality
            As for :meth:`total`.

        Returns
        -------
        DataFrame
            As from :meth:`quantile`.

        Notes
        -----
        The median is the least y that has half of the weight at or below it. Woodruff's interval
        runs from the quantile for 1/2 - t s to that for 1/2 + t s, where s is the standard error of
        that share.

        References
        ----------
        Woodruff (1952).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": range(1, 100)}, 0.1).median("y").estimate.item()
        50.0
        """
        return self._table(Figures.of(y, Quantile), by, where, missing, level, margins, quality)

    def count(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate the number of units with each level of a column.

        Parameters
        ----------
        y : str or list of str
            The columns of labels.
        by, where, missing, level, margins, quality
            As for :meth:`total`.

        Returns
        -------
        DataFrame
            As from :meth:`total`. Each level has a row. ``n`` counts the whole domain, and with
            ``quality``, ``cases`` counts the level's own units.

        Notes
        -----
        A level's count is Σ w 1[y = level], with the variance of a total. If no sampled unit has
        the level, the upper limit is that of its proportion, times the size of the domain.

        References
        ----------
        Horvitz and Thompson (1952); Korn and Graubard (1998).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"owner": ["yes", "no", "no", "no"]}, 0.1)
        >>> sample.count("owner").estimate.to_dict()
        {'no': 30.0, 'yes': 10.0}
        """
        return self._table(Figures.of(y, Count), by, where, missing, level, margins, quality)

    def difference(
        self,
        y: Columns | Figure,
        between: Column,
        statistic: Literal["mean", "total"] | None = None,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate how much each group differs from the first, with their covariance.

        Parameters
        ----------
        y : str, list of str or Figure
            The columns, or any of :mod:`~pysampling.survey.figures`.
        by, where, missing, level, margins, quality
            As for :meth:`total`.
        between : str
            The column of the groups. The first is the first in sorted order, or among the levels of
            a categorical.
        statistic : {"mean", "total"}, optional
            What is compared of the columns; by default their means.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower``, ``upper``, the two-sided ``p`` of a t test, and the
            number of units ``n`` in the two groups. The quality columns are those of the weaker
            group.

        Notes
        -----
        The variance of θ₂ - θ₁ is that of the total of the difference of the two figures'
        derivatives, so it holds their covariance. The t test has one degree of freedom less than
        the two groups together, as in R's ``svyttest``.

        If a domain has no sampled unit of one group, the standard error is NaN. So is the
        difference of the means, and in that of the totals the group counts as 0.

        References
        ----------
        Deville (1999).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"sex": [*"fffmmm"], "y": [1, 2, 3, 5, 6, 10]}, 0.1)
        >>> sample.difference("y", between="sex").estimate.round(9).to_dict()
        {'m': 5.0}
        """
        wanted = Figures.of_argument(y, statistic, {"mean": Mean, "total": Total})
        layout = Layout.of(level, margins, quality)

        def table_of(chain: Chain) -> pd.DataFrame:
            return differences(Subpopulation(chain, by, where, missing), wanted, between, layout)

        others = [by, where, between]
        return published(table_of, [self._chain], wanted.figures, others, layout, keeps_range=False)

    def variance_components(
        self,
        y: Column,
        *,
        statistic: Literal["total", "mean"] = "total",
        where: Condition | None = None,
        missing: Missing = "error",
    ) -> VarianceComponents:
        """Estimate the variance between and within clusters, to plan a two-stage survey.

        Parameters
        ----------
        y : str
            The column.
        statistic : {"total", "mean"}
            The estimate to plan for.
        where, missing
            As for :meth:`total`.

        Returns
        -------
        VarianceComponents
            For :func:`pysampling.allocation.cluster_sizes`. They hold for a design with this
            sample's strata and its rule for the clusters' probabilities.

        Notes
        -----
        With z = w y / Σ w y, a cluster with n of its N units has the total t of z, and their
        variance s². For m clusters, W² = m Σ n² s². B² is m² times the variance of t within strata,
        less the mean of (1 - n / N) n s², which the second stage adds to it.

        References
        ----------
        Valliant, Dever and Kreuter (2018), Chapter 9.

        Examples
        --------
        >>> from pysampling import data, survey
        >>> pilot = survey.draw(data("MU284"), 30, cluster="CL", rng=1).subsample(None, 3, rng=2)
        >>> round(pilot.variance_components("SS82").icc, 2)
        0.52
        """
        return components_of(self._chain, y, statistic, where, missing)

    def statistic(
        self,
        function: Callable[[pd.DataFrame, Floats], Any],
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        replicates: int = 200,
        margins: bool | str = False,
        quality: Quality = False,
        rng: Rng = None,
    ) -> pd.DataFrame:
        """Estimate anything, with a standard error from replicate weights.

        Parameters
        ----------
        function : callable
            It takes a domain's rows in scope and an array of their weights, and returns a number or
            a Series of numbers.
        missing, by, where, level, margins, quality
            As for :meth:`total`. It applies to the columns that the function uses. With ``"keep"``,
            the function sees their missing values.
        replicates : int
            How often the function is called. The standard error has a relative error of about
            1 / √(2 ``replicates``).
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        DataFrame
            As from :meth:`total`. There is no ``deff`` here.

        Notes
        -----
        The variance is scale × Σ (θ_r - θ)² over the replicates r. They are the sample's own
        replicate weights, if it came with any, or else those of the generalised bootstrap.

        References
        ----------
        Beaumont and Patak (2012).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> def geometric_mean(rows, weights):
        ...     return np.exp(np.average(np.log(rows.y), weights=weights))
        >>> sample = Sample.from_rows({"y": [1, 2, 8, 16]}, 0.1)
        >>> sample.statistic(geometric_mean, rng=1).estimate.round(9).to_dict()
        {'geometric_mean': 4.0}
        """
        figure = Function(function, replicates, rng=rng)
        return self._table(Figures([figure], False), by, where, missing, level, margins, quality)
