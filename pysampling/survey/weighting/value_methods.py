"""The methods of a sample that fill, lower or compute the values of its columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

from rcompat import Rng

from ... import _underflow
from ..._lazy import pd
from ...errors import InputError
from ...estimation.distances import Bounds, Method
from ...typing import ByLabel, Column, Columns, Frame
from ..chain import Chain, as_names
from ..conditions import Condition
from . import plausible
from .imputation.amounts import AmountMethod
from .imputation.cascade import Rest
from .imputation.impute import impute
from .imputation.previous import with_previous
from .unit_sums import sum_within
from .winsorizing import winsorize

if TYPE_CHECKING:
    from ..sample import Sample


@_underflow.in_methods
class Editing:
    """Each method returns a new sample, with the same weights."""

    _chain: Chain

    def _with(self, chain: Chain) -> Sample:
        raise NotImplementedError

    def with_previous(self, previous: Sample, /, **columns: Column) -> Sample:
        """Join an earlier wave's values on the id, to impute from them.

        Values that the earlier wave has imputed bring their errors along, which a plain merge
        would lose. Call it after :meth:`with_answers` and :meth:`adjust`.

        Parameters
        ----------
        previous : Sample
            The earlier wave, with its gaps filled. Winsorised values come as they were before.
        **columns : str
            For each new column, that of ``previous``. A unit that was not among its rows in scope
            gets a gap.

        Returns
        -------
        Sample
            With those columns.

        Notes
        -----
        A value that was imputed keeps its own error from wave to wave, for as long as the gap
        lasts. The error of the earlier fit is followed through the respondents that both samples
        have. Columns that come from one wave keep the correlation of each unit's errors.

        References
        ----------
        Shao and Steel (1999); Kim and Rao (2009).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> first = Sample.from_rows({"firm": [1, 2, 3], "sales": [10, 20, 30]}, 0.5, id="firm")
        >>> second = Sample.from_rows({"firm": [2, 3, 4]}, 0.5, id="firm")
        >>> second.with_previous(first, last_sales="sales").rows.last_sales.tolist()
        [20, 30, <NA>]
        """
        if not isinstance(previous, Editing):
            raise InputError(f"previous must be a Sample, not {type(previous).__name__}")
        return self._with(with_previous(self._chain, previous._chain, columns))

    def impute(
        self,
        y: str,
        using: Column | Sequence[Columns] | None = None,
        *,
        method: AmountMethod | None = None,
        by: Columns | None = None,
        where: Condition | None = None,
        allowed: Frame | Callable[[pd.DataFrame], Frame] | None = None,
        distance: Literal["response"] | Method = "response",
        bounds: Bounds | None = None,
        rest: Rest = "error",
        rng: Rng = None,
    ) -> Sample:
        """Impute item nonresponse: a category at random, or an amount by ``method``.

        Later standard errors count the gaps as a second phase, wherever the column is used.

        Parameters
        ----------
        y : str
            The column. Without ``method`` it holds labels or codes.
        using : str or list of str, optional
            Columns without gaps that explain the answer or its absence. Name the domains that you
            will publish it by: imputed values keep no relation to other columns. A tuple in the
            list gives a term to each cell of its columns, also where they hold numeric codes.
        method : {"mean", "ratio", "regression", "donor"}, optional
            The respondents' weighted mean, their ratio to the column ``using``, their regression
            on ``using``, or the value of a random respondent, which is the hot deck. Only that
            keeps the distribution, as quantiles need. By default, categories are imputed so that
            calibrated totals hold.
        by : str or list of str, optional
            The columns of the imputation classes, each of which uses its own respondents.
        where : str or callable, optional
            A boolean column, or a function of the rows: the units to which the question was put.
        allowed : DataFrame, mapping or callable, optional
            The edit rules: by category, whether each of ``rows`` may be in it. Or a function that
            makes them from the rows.
        distance : str
            For categories, the calibration function that gives their totals, as for
            :func:`~pysampling.imputation.impute_categorical`.
        bounds : pair of float, optional
            The least and greatest factor of that calibration.
        rest : {"error", "leave"}
            With ``"leave"``, this is one rule of a cascade. It passes over the units that lack
            ``using`` or ``by``, and the groups with too few respondents. The next ``impute`` of
            ``y`` takes the gaps that are left. Each rule is fitted to true answers alone.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        Sample
            With ``y`` complete, and a column such as ``status_imputed`` that marks the gaps.
            In a cascade, one such as ``sales_rule`` tells which rule has filled each.

        Notes
        -----
        Within a class, the mean gives a gap Σ w y / Σ w over the respondents, the ratio gives it x
        Σ w y / Σ w x, and the regression gives it x β by weighted least squares. The hot deck draws
        a donor with a probability in proportion to w. Categories are drawn from a multinomial logit
        that is raked to their calibrated totals, with controlled rounding.

        The variance has two parts: that of the design, with the model fitted anew, and that of the
        imputed values' own errors.

        References
        ----------
        Rao and Shao (1992); Shao and Steel (1999); Kim and Rao (2009); for categories, Matei
        (2005), Chapter 6.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"owner": ["yes", "no", None, "yes", "no", None]}, 0.1)
        >>> sample.impute("owner", rng=1).proportion("owner").estimate.to_dict()
        {'no': 0.5, 'yes': 0.5}
        """
        options = allowed, distance, bounds
        chain = impute(self._chain, y, as_names(using), method, by, where, options, rest, rng)
        return self._with(chain)

    def winsorize(
        self,
        y: Column,
        cutoff: ByLabel | None = None,
        *,
        using: Column | None = None,
        by: Columns | None = None,
    ) -> Sample:
        """Lower the influential values of a column: one-sided winsorisation of type II.

        It trades a small bias for a smaller variance. Call it after weighting and imputation.

        Parameters
        ----------
        y : str
            The column. Gaps stay gaps.
        cutoff : float or mapping, optional
            The cutoff on weight × value, or that of each group of ``by``. By default it is found
            from the units' conditional biases.
        using : str, optional
            Without ``cutoff``, a size to which ``y`` is proportional. A value is then influential
            by its residual from that ratio, and only the residual is cut.
        by : str or list of str, optional
            The columns of groups, each with a cutoff of its own. Their biases add up in a total
            over the groups, so name those whose own totals matter most.

        Returns
        -------
        Sample
            With the lowered values, and a column such as ``sales_winsorized`` that marks them.
            Tables from ``y`` gain the column ``removed``, which winsorising has taken from the
            estimate. Their intervals also hold those of the values as they were, and ``p`` follows.

        Notes
        -----
        Where w y exceeds the cutoff K, the unit counts with y + (w - 1) K / w. So a unit of weight
        1 never changes. A unit's conditional bias B is the bias of the total, given that it is in
        the sample: (w - 1) y under Poisson sampling, and that of its residual in strata or after
        calibration. The default cutoff lowers the total by (min B + max B) / 2, if that is
        positive. Standard errors then count each unit by what the total would lose without it.

        References
        ----------
        Dalén (1987); Tambay (1988); Beaumont, Haziza and Ruiz-Gazen (2013); Favre-Martinoz, Haziza
        and Beaumont (2015).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"sales": [900, 4, 6, 100]}, [1, 0.1, 0.1, 0.1])
        >>> sample.winsorize("sales", 200).rows.sales.tolist()
        [900.0, 4.0, 6.0, 28.0]
        """
        return self._with(winsorize(self._chain, y, cutoff, using, as_names(by)))

    def assign(self, **columns: Any) -> Sample:
        """Add columns, or replace answers.

        Parameters
        ----------
        **columns : callable, array_like or scalar
            A function of :attr:`rows`, which may use the columns before it; or the values. A
            function of an imputed column keeps the imputation's variance, or warns. It may be
            called several times, on changed rows.

        Returns
        -------
        Sample
            With those columns.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"income": [60, 90], "members": [2, 1]}, 0.1)
        >>> sample.assign(per_head=lambda rows: rows.income / rows.members).rows.per_head.tolist()
        [30.0, 90.0]
        """
        chain = self._chain
        for name, value in columns.items():
            chain = plausible.assign(chain, name, value)
        return self._with(chain)

    def sum_within(self, unit: Columns, /, **columns: Column) -> Sample:
        """Give each row the sum of a column over its household, or another unit.

        Figures from such a sum keep the variance of the members' imputed values.

        Parameters
        ----------
        unit : str or list of str
            The columns that name the unit. The design must have taken each unit whole.
        **columns : str
            For each new column, the one to add up. Rows out of scope count as 0, and a gap makes
            its unit's sum a gap.

        Returns
        -------
        Sample
            With those columns.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> rows = {"home": [1, 1, 2], "wage": [30, 20, 45]}
        >>> people = Sample.from_rows(rows, 0.1, cluster="home")
        >>> people.sum_within("home", home_income="wage").rows.home_income.tolist()
        [50.0, 50.0, 45.0]
        """
        return self._with(sum_within(self._chain, as_names(unit), columns))

    def plausible_values(self, **sets: Sequence[Column]) -> Sample:
        """Give one name to the plausible values of a score, as in PISA or TIMSS.

        Every figure from that name is computed with each of its columns, and pooled. A column that
        :meth:`assign` computes from it is a set of plausible values too.

        Parameters
        ----------
        **sets : list of str
            For each name, its columns. All sets have as many, and their first columns go together.

        Returns
        -------
        Sample
            With the same rows and weights.

        Notes
        -----
        With M values, the estimate is the mean of their estimates. Its variance is the mean of
        their variances, plus 1 + 1 / M times the variance between the estimates.

        Where most units are take-all, the usual degrees of freedom fall towards 0. Ours stop at
        M - 1, or at those of the sum of the two variances by Cochran and Cox if that has fewer.

        References
        ----------
        Barnard and Rubin (1999), for these rules of Rubin's and their degrees of freedom.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> pupils = Sample.from_rows({"pv1": [480, 520, 560], "pv2": [500, 510, 580]}, 0.01)
        >>> pupils.plausible_values(math=["pv1", "pv2"]).mean("math").estimate.item()
        525.0
        """
        return self._with(plausible.with_plausible_values(self._chain, sets))
