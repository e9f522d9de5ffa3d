"""The methods of a sample that take its answers and make its weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from rcompat import Rng

from ... import _underflow
from ..._lazy import pd
from ...errors import InputError
from ...estimation.distances import Bounds, Method
from ...typing import ByLabel, Column, Columns, Frame, Values
from ..chain import Chain, as_names
from ..conditions import Condition
from ..selection.tried_sites import use_reserve
from ..stages.lone_strata import LoneMerge, LoneMethod, as_rule
from . import nonresponse, plausible, trimming
from .answers import with_answers
from .calibration.calibrate import Options, calibrate
from .imputation.amounts import AmountMethod
from .imputation.cascade import Rest
from .imputation.impute import impute
from .imputation.previous import with_previous
from .quota import as_in_first_visit
from .unit_sums import sum_within
from .winsorizing import winsorize

if TYPE_CHECKING:
    from ..sample import Sample


@_underflow.in_methods
class Weighting:
    """Each method returns a new sample."""

    _chain: Chain

    def _with(self, chain: Chain) -> Sample:
        raise NotImplementedError

    def with_answers(
        self,
        answers: Frame,
        eligible: Condition | None = None,
        *,
        responded: Condition | None = None,
    ) -> Sample:
        """Join the answers on the id. A unit without any is a nonrespondent.

        Parameters
        ----------
        answers : DataFrame
            A row for each respondent, in any order, with the id as a column or as the index.
            Blank text is a gap. A reserve joins the sample up to its last unit with an answer or
            a known scope.
        eligible : str, callable or array_like, optional
            A column of ``answers``, or a function of them.
            It is true for a unit in scope, whether or not it answered; false
            for one out of scope; missing, as for a unit without a row, where that is unknown. A
            unit out of scope has responded, counts as 0 in totals, and is left out of means.
        responded : str, callable or array_like, optional
            The same for whether a unit has responded. By default any value in its row says so, and
            therefore a result code or a number of calls would too.

        Returns
        -------
        Sample
            With the columns of ``answers``.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"code": ["a", "b", "c"]}, 0.5, id="code")
        >>> sample.with_answers({"code": ["c", "a"], "sales": [3, 5]}).responded.to_dict()
        {'a': True, 'b': False, 'c': True}
        """
        return self._with(with_answers(self._chain, answers, eligible, responded))

    def use_reserve(self, tried: ByLabel | Sample) -> Sample:
        """Add the first units of the reserve, as :meth:`with_answers` does by itself.

        Parameters
        ----------
        tried : int, array_like, mapping or Sample
            How many units of each stratum's reserve were tried in all, those that failed included.
            For a second visit, the sample of the first, whose sites and weights it then keeps.

        Returns
        -------
        Sample
            With those units, and with the weights of a sample of that size.

        Examples
        --------
        >>> from pysampling import survey
        >>> sample = survey.draw({"east": range(40)}, 4, spread="east", reserve=4, rng=1)
        >>> sample.use_reserve(1).rows.weight.round(9).tolist()
        [8.0, 8.0, 8.0, 8.0, 8.0]
        """
        if isinstance(tried, Weighting):
            return self._with(as_in_first_visit(self._chain, tried._chain))
        return self._with(use_reserve(self._chain, tried))

    def adjust(
        self,
        by: Columns | None = None,
        *,
        model: str | None = None,
        unit: Columns | None = None,
        fixed: Condition | bool | None = None,
    ) -> Sample:
        """Divide the respondents' weights by their estimated chance to respond.

        All units of known scope stand for those of unknown scope. Respondents in scope alone stand
        for the other units in scope.

        Parameters
        ----------
        by : str or list of str, optional
            The columns of groups, each with its weighted response rate. By default one group.
        model : str, optional
            In place of ``by``, the right side of a formula for a weighted logistic regression.
        unit : str or list of str, optional
            The columns of clusters that respond or refuse as one, such as schools. Only those that
            are missing whole are adjusted for, and a later ``adjust`` takes the rest.
        fixed : str, callable or True, optional
            A boolean column, or a function of the rows: the units that keep their weights, such as
            take-all firms. They stand for no others. Their nonrespondents stay in the sample, in
            scope and with gaps, for :meth:`impute` to fill. True leaves all to imputation.

        Returns
        -------
        Sample
            The respondents. Its variance has nonresponse as a second phase.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"code": ["a", "b", "c"]}, 0.5, id="code")
        >>> sample.with_answers({"code": ["c", "a"], "y": [3, 5]}).adjust().rows.weight.tolist()
        [3.0, 3.0]
        """
        return self._with(nonresponse.adjust(self._chain, by, model, unit, fixed))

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
        have.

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
        if not isinstance(previous, Weighting):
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
        """Fill the gaps of an answer: of a category at random, or of an amount by ``method``.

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
            on ``using``, or the value of a random respondent. Only donors keep the distribution,
            as quantiles need. By default, categories are imputed so that calibrated totals hold.
        by : str or list of str, optional
            The columns of groups, each of which is imputed from its own respondents.
        where : str or callable, optional
            A boolean column, or a function of the rows: the units to which the question was put.
        allowed : DataFrame, mapping or callable, optional
            The edit rules: by category, whether each of ``rows`` may be in it. Or a function that
            makes them from the rows.
        distance, bounds
            As for :func:`~pysampling.imputation.impute_categorical`.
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

    def calibrate(
        self,
        totals: Frame,
        method: Method = "linear",
        bounds: Bounds | None = None,
        *,
        population_size: float | ByLabel | None = None,
        in_scope: bool | None = None,
        same_within: Columns | None = None,
        fixed: Condition | None = None,
        weight_bounds: Values | None = None,
        by: Columns | None = None,
        model_variance: Column | None = None,
    ) -> Sample:
        """Make the weights reproduce known totals.

        Parameters
        ----------
        totals : mapping or DataFrame
            By column, its total or a count for each of its labels; a tuple of columns crosses
            them. ``{"staff": {"region": {"north": 900, ...}}}`` gives totals by domain, and so
            does the Series from a ``groupby``. Or the population's rows: then its size and every
            column are calibrated, text and categoricals by their counts and numbers by their sum.
        method : {"linear", "raking", "truncated", "logit"}
            As in :func:`~pysampling.calib`.
        bounds : pair of float, optional
            The least and greatest factor, for any method but ``"linear"``.
        population_size : float, optional
            The sum of the weights, where no counts imply it. With it, counts may be shares or
            percentages, and one level of a column may be left out. With ``by``, one for each group.
        in_scope : bool, optional
            True if the totals count eligible units alone, as a census does. False if they count
            all units of the frame, which is assumed, with a warning, where it matters.
        same_within : str or list of str, optional
            The columns of units, such as households, whose rows get one factor.
        fixed : str or callable, optional
            A boolean column, or a function of the rows: the units that keep their weights.
        weight_bounds : pair of float, optional
            The least and greatest weight.
        by : str or list of str, optional
            The columns of groups, such as countries, each with totals of its own:
            ``{"sex": {"CH": {"f": 51, "m": 49}, ...}}``, ``{"CH": {"sex": ...}, ...}``, Series with
            the groups in their index, or the population's rows. Shares and percentages keep the
            group's sum of weights, and may be given once for all groups.
        model_variance : str, optional
            A positive column to which a unit's variance is proportional, such as its staff. With
            the total of that column alone, this gives the ratio estimator; with further totals, the
            generalised regression estimator (GREG) of business surveys.

        Returns
        -------
        Sample
            With calibrated weights. Totals that cannot be met raise an ``InfeasibleError``.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"region": ["north", "south", "south"]}, 0.1)
        >>> done = sample.calibrate({"region": {"south": 24, "north": 9}})
        >>> done.rows.weight.round(9).tolist()
        [9.0, 12.0, 12.0]
        """
        options = Options(
            method,
            bounds,
            population_size,
            in_scope,
            as_names(same_within),
            fixed,
            weight_bounds,
            as_names(by),
            model_variance,
        )
        return self._with(calibrate(self._chain, totals, options))

    def trim(
        self,
        lower: ByLabel | None = None,
        upper: ByLabel | None = None,
        *,
        by: Columns | None = None,
        fixed: Condition | None = None,
    ) -> Sample:
        """Bring the weights within bounds, and share what that takes or needs among the others.

        Parameters
        ----------
        lower, upper : float or mapping, optional
            The least and the greatest weight, or those of each group of ``by``.
        by : str or list of str, optional
            The columns of groups, such as size bands, each of which keeps its sum of weights.
        fixed : str or callable, optional
            A boolean column, or a function of the rows: the units that keep their weights, such as
            take-all firms. The bounds do not hold for them.

        Returns
        -------
        Sample
            With the same sum of weights. Its standard errors do not hold the bias of trimming.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"y": [1, 2, 3]}, [0.5, 0.25, 0.05])
        >>> sample.trim(upper=12).rows.weight.tolist()
        [6.0, 8.0, 12.0]
        """
        return self._with(trimming.trim(self._chain, lower, upper, as_names(by), fixed))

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
            estimate. Their intervals reach that much further, and ``p`` allows for it too.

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

        References
        ----------
        Rubin (1987), *Multiple Imputation for Nonresponse in Surveys*. Barnard and Rubin (1999),
        *Biometrika* 86, 948–955, for the degrees of freedom.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> pupils = Sample.from_rows({"pv1": [480, 520, 560], "pv2": [500, 510, 580]}, 0.01)
        >>> pupils.plausible_values(math=["pv1", "pv2"]).mean("math").estimate.item()
        525.0
        """
        return self._with(plausible.with_plausible_values(self._chain, sets))

    def lone_strata(
        self, method: LoneMethod | None = None, *, merge: LoneMerge | None = None
    ) -> Sample:
        """Choose what stands in for the variance of a stratum with one drawn unit.

        Parameters
        ----------
        method : {"adjust", "average", "certainty", "fail"}, optional
            As R's ``survey.lonely.psu``: compare the unit with 0, give its stratum the average
            variance of the others, give it none, or refuse to estimate.
        merge : {"all", "pair"}, optional
            In place of ``method``, compare lone units with each other: all at once, which is the
            default without its warning, or in pairs in the order of their strata's labels.

        Returns
        -------
        Sample
            With the same weights, and that rule for all later figures.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"h": [1, 2, 3, 4], "y": [1, 4, 20, 24]}, 0.1, strata="h")
        >>> sample.lone_strata(merge="pair").total("y").se.round(6).item()
        50.0
        """
        rule = as_rule(method, merge)
        note = f"lone strata: {rule}" if merge is None else f"lone strata: merged ({rule})"
        return self._with(
            replace(self._chain, lone_rule=rule, history=(*self._chain.history, note))
        )
