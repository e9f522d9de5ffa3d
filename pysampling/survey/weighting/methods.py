"""The methods of a sample that take its answers and make its weights."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ... import _underflow
from ...estimation.distances import Bounds, Method
from ...typing import ByLabel, Column, Columns, Frame, Values
from ..chain import Chain, as_names
from ..conditions import Condition
from ..selection.tried_sites import use_reserve
from ..stages.lone_strata import LoneMerge, LoneMethod, as_rule
from . import nonresponse, trimming
from .answers import with_answers
from .calibration.calibrate import Options, calibrate
from .quota import as_in_first_visit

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
        """Adjust for unit nonresponse: divide the respondents' weights by their chance to respond.

        All units of known scope stand for those of unknown scope. Respondents in scope alone stand
        for the other units in scope.

        Parameters
        ----------
        by : str or list of str, optional
            The columns of the weighting classes, each with its weighted response rate. By default
            there is one class.
        model : str, optional
            In place of ``by``, a model of the response propensity: the right side of a formula for
            a weighted logistic regression, such as ``"age + region"``.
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

        Notes
        -----
        A respondent gets the weight w / p. In a weighting class, p is Σ w over its respondents
        divided by Σ w over all its units. With a model, p = 1 / (1 + exp(-x β)). The variance gains
        Σ π (1 - p) (w e / p)² over the respondents, where π is the inclusion probability and e the
        residual from the classes or the model, corrected for its leverage.

        References
        ----------
        Särndal, Swensson and Wretman (1992), Chapter 15; Valliant, Dever and Kreuter (2018),
        Chapter 13.

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"code": ["a", "b", "c"]}, 0.5, id="code")
        >>> sample.with_answers({"code": ["c", "a"], "y": [3, 5]}).adjust().rows.weight.tolist()
        [3.0, 3.0]
        """
        return self._with(nonresponse.adjust(self._chain, by, model, unit, fixed))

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
        """Make the weights reproduce known totals: poststratification, raking or GREG.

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

        Notes
        -----
        The new weights are g w, with g = F(q x λ), and λ solves Σ g w x = totals. Here q is 1, or 1
        over ``model_variance``. The linear method has F(u) = 1 + u, which gives the generalised
        regression estimator, and poststratification for the counts of one column. Raking has F(u) =
        exp(u), and the other two keep g within the ``bounds``. An estimate then has the variance of
        the total of g e, where e is its residual from a weighted regression on x.

        References
        ----------
        Deville and Särndal (1992); Särndal, Swensson and Wretman (1992).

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

        Notes
        -----
        Each weight beyond a bound is set to that bound. What that takes or needs is shared equally
        among the other units, and this is repeated until all weights lie within the bounds, as in
        R's ``trimWeights(strict = TRUE)``. The variance is linearised, with the bounds as fixed.

        References
        ----------
        Valliant, Dever and Kreuter (2018).

        Examples
        --------
        >>> from pysampling.survey import Sample
        >>> sample = Sample.from_rows({"y": [1, 2, 3]}, [0.5, 0.25, 0.05])
        >>> sample.trim(upper=12).rows.weight.tolist()
        [6.0, 8.0, 12.0]
        """
        return self._with(trimming.trim(self._chain, lower, upper, as_names(by), fixed))

    def lone_strata(
        self, method: LoneMethod | None = None, *, merge: LoneMerge | None = None
    ) -> Sample:
        """Choose the variance of a stratum with one drawn unit: a lonely or singleton PSU.

        Parameters
        ----------
        method : {"adjust", "average", "certainty", "fail"}, optional
            As R's ``survey.lonely.psu``: compare the unit with 0, give its stratum the average
            variance of the others, give it none, or refuse to estimate.
        merge : {"all", "pair"}, optional
            In place of ``method``, compare lone units with each other: all at once, which is the
            default without its warning, or in pairs in the order of their strata's labels. A single
            lone unit has no other, and still gets the warning.

        Returns
        -------
        Sample
            With the same weights, and that rule for all later figures.

        Notes
        -----
        Merging is the method of collapsed strata: the m lone units have the variance m / (m - 1) Σ
        (z - mean of z)² of their weighted totals z. Compared with 0, a unit adds z². Both overstate
        the variance of a plain total.

        References
        ----------
        Cochran (1977).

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
