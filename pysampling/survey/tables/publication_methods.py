"""A sample's methods for cross tables, their test, influential units, inequality and poverty."""

from __future__ import annotations

from functools import partial

from ... import _underflow
from ..._lazy import pd
from ...typing import Column, Columns, Number
from ..chain import Chain
from ..conditions import Condition
from ..estimates.subpopulation import Missing, Subpopulation
from ..figures import Count, Figure, Gini, PovertyRate, Proportion, QuintileRatio, Total
from .chi_square import chi_square
from .crosstab import Normalize, crosstab
from .influence import Ranking, influential_units
from .layout import Layout, Quality
from .methods import Estimating
from .pooling import published, versions_of
from .table import Figures


@_underflow.in_methods
class Publishing(Estimating):
    """Each method returns a table, as those of :class:`Estimating` do."""

    def crosstab(
        self,
        index: Column,
        columns: Column,
        by: Columns | None = None,
        *,
        normalize: Normalize = False,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate a cross table, or contingency table, of counts or shares.

        Parameters
        ----------
        index, columns : str
            The two columns of labels. A categorical gives all its categories, also unused ones.
        normalize : {False, "all", "index", "columns"}
            Counts, or shares that add up to 1: over the whole table, within each level of
            ``index``, or within each level of ``columns``. True means ``"all"``.
        margins, by, where, missing, level, quality
            As for :meth:`total`. ``index`` and ``columns`` get margins too, except where a share
            would be 1 by definition.

        Returns
        -------
        DataFrame
            As from :meth:`total`. Each cell has a row, with its number of sampled units ``cases``.
            ``n`` counts those that it is a count or a share of. A share within a level that nobody
            has is NaN. ``table.estimate.unstack()`` gives the usual layout.

        Notes
        -----
        A count is Σ w over the cell. A share is that over Σ w of its base, and has the interval of
        Korn and Graubard. A cell without a case has the estimate 0 and an upper limit above 0.

        References
        ----------
        Korn and Graubard (1998).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"job": [*"aabb"], "sex": [*"fmmm"]}, 0.1)
        >>> sample.crosstab("job", "sex", margins=True).estimate.unstack()
        sex     f     m   All
        job
        a    10.0  10.0  20.0
        b     0.0  20.0  20.0
        All  10.0  30.0  40.0
        """
        layout = Layout.of(level, margins, quality)

        def table_of(chain: Chain) -> pd.DataFrame:
            scope = Subpopulation(chain, by, where, missing)
            return crosstab(scope, index, columns, normalize, layout)

        kind = Count("") if normalize is False else Proportion("")
        others = [by, where, index, columns]
        return published(table_of, [self._chain], [kind], others, layout, shown=["cases"])

    def chi_square(
        self,
        index: Column,
        columns: Column,
        by: Columns | None = None,
        *,
        where: Condition | None = None,
        missing: Missing = "error",
    ) -> pd.DataFrame:
        """Test whether two columns of labels are independent, by the Rao–Scott chi-square test.

        Parameters
        ----------
        index, columns : str
            The two columns. Levels that no unit has are left out.
        by, where, missing
            As for :meth:`total`. Each domain gets a test of its own.

        Returns
        -------
        DataFrame
            The F ``statistic``, its degrees of freedom ``df1`` and ``df2``, ``p``, and the number
            of units ``n``.

        Notes
        -----
        Pearson's X² is computed from the weighted shares. The matrix Δ of generalised design
        effects is the covariance of the table's log-linear interactions under the design, over
        that under simple random sampling. Then F = X² / tr Δ, with df1 = (tr Δ)² / tr Δ², and df2 =
        df1 times the design's degrees of freedom. This is the default of R's ``svychisq``.

        References
        ----------
        Rao and Scott (1984), with the correction of second order.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> rows = {"job": [*"aaabbb"] * 10, "sex": [*"ffmfmm"] * 10, "w": 20}
        >>> Sample.from_weights(rows, "w").chi_square("job", "sex").round(3)
             statistic  df1   df2      p   n
        job      6.556  1.0  59.0  0.013  60
        """
        versions = versions_of([self._chain], [], [by, where, index, columns])
        return chi_square([chain for (chain,) in versions], index, columns, by, where, missing)

    def influential(
        self,
        y: Column | Figure,
        by: Columns | None = None,
        *,
        n: int = 10,
        rank: Ranking = "bias",
        where: Condition | None = None,
        missing: Missing = "error",
    ) -> pd.DataFrame:
        """List the units that move a figure most, to check their answers or to winsorise them.

        Parameters
        ----------
        y : str or Figure
            The column of a total, or any figure with one value in each domain.
        by, where, missing
            As for :meth:`total`. Each domain gets a list of its own.
        n : int
            The number of units in each list.
        rank : {"bias", "effect"}
            The column whose size orders them. A take-all unit has no bias, however large it is.

        Returns
        -------
        DataFrame
            By domain and id: the unit's values, its ``weight``, the ``effect`` that the figure
            would lose without it, that effect's ``share`` of the figure, and its conditional
            ``bias``, by which the figure is off on average in samples that hold the unit.

        Notes
        -----
        The effect is w u, with the figure's derivative u by the unit's weight: for a total, w y.
        The conditional bias is (w - 1) u under Poisson sampling. In strata, and after calibration,
        it takes the residual of u. In a cluster sample it holds that of the unit's whole cluster.

        References
        ----------
        Beaumont, Haziza and Ruiz-Gazen (2013).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"sales": [900, 4, 6, 90]}, [1, 0.1, 0.1, 0.1])
        >>> sample.influential("sales", n=1)
           sales  weight  effect     share   bias
        3     90    10.0   900.0  0.473684  765.0
        """
        figure = y if isinstance(y, Figure) else Total(y)
        return influential_units(Subpopulation(self._chain, by, where, missing), figure, n, rank)

    def gini(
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
        """Estimate Gini coefficients, from 0 for equal values to 1.

        Parameters
        ----------
        y : str or list of str
            The columns of incomes.
        by, where, missing, level, margins, quality
            As for :meth:`total`.

        Returns
        -------
        DataFrame
            As from :meth:`total`.

        Notes
        -----
        G = ΣΣ wᵢ wⱼ abs(yᵢ - yⱼ) / (2 Σ w Σ w y). :class:`~pysampling.survey.figures.Gini` has its
        derivative.

        References
        ----------
        Deville (1999); Langel and Tillé (2013).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": [0, 0, 5, 15]}, 0.1).gini("y").estimate.item()
        0.625
        """
        return self._table(Figures.of(y, Gini), by, where, missing, level, margins, quality)

    def quintile_ratio(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        exact_fifths: bool = False,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate quintile share ratios, S80/S20.

        Parameters
        ----------
        y : str or list of str
            The columns of incomes.
        by, where, missing, level, margins, quality
            As for :meth:`total`. Each domain has its own quintiles.
        exact_fifths : bool
            Split the units at each quantile, so that both groups are exactly a fifth. That suits
            small domains and rounded incomes. The default is Eurostat's definition.

        Returns
        -------
        DataFrame
            As from :meth:`total`.

        Notes
        -----
        It is Σ w y above the 80% quantile, over Σ w y at or below the 20% quantile.
        :class:`~pysampling.survey.figures.QuintileRatio` has its derivative.

        References
        ----------
        Deville (1999); Osier (2009).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> Sample.from_rows({"y": range(1, 11)}, 0.1).quintile_ratio("y").estimate.round(2).item()
        6.33
        """
        wanted = Figures.of(y, partial(QuintileRatio, exact_fifths=exact_fifths))
        return self._table(wanted, by, where, missing, level, margins, quality)

    def poverty_rate(
        self,
        y: Columns,
        by: Columns | None = None,
        *,
        share: float = 0.6,
        line: Number | Column | None = None,
        where: Condition | None = None,
        missing: Missing = "error",
        level: float = 0.95,
        margins: bool | str = False,
        quality: Quality = False,
    ) -> pd.DataFrame:
        """Estimate at-risk-of-poverty rates: the share of the units below the poverty line.

        Parameters
        ----------
        y : str or list of str
            The columns of incomes.
        by, where, missing, level, margins, quality
            As for :meth:`total`.
        share : float
            The line is this share of the median of the whole sample, whatever ``by`` and ``where``
            say.
        line : float or str, optional
            A fixed line in place of that, or the column of each unit's line.

        Returns
        -------
        DataFrame
            As from :meth:`total`. The poverty ``line`` is added, unless that is a column.

        Notes
        -----
        The rate is Σ w 1[y < line] / Σ w in each domain. Its standard error includes that of the
        estimated line; :class:`~pysampling.survey.figures.PovertyRate` has the derivative.

        References
        ----------
        Deville (1999); Osier (2009).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> rows = {"y": range(1, 21), "region": [*"ab"] * 10}
        >>> Sample.from_rows(rows, 0.1).poverty_rate("y", by="region").estimate.to_dict()
        {'a': 0.3, 'b': 0.2}
        """
        wanted = Figures.of(y, partial(PovertyRate, share=share, line=line))
        return self._table(wanted, by, where, missing, level, margins, quality)
