"""A sample that remembers its design."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from rcompat import Rng

from .. import _underflow
from .._lazy import pd
from ..allocation import Allocation
from ..coordination.register import PermanentNumbers
from ..coordination.stratified import Selected
from ..designs.base import Design
from ..errors import InputError
from ..estimation.distances import Bounds, Method
from ..typing import ByLabel, Column, Columns, Frame, Number, Values
from . import report
from .chain import Chain, as_names, ids_of
from .estimates.lone_strata import LoneMerge, LoneMethod, as_rule
from .estimates.tables import Estimating
from .selection import audit, from_rows, subsampling
from .selection.from_design import from_design
from .selection.named_designs import DesignChoice
from .selection.request import Request
from .selection.stage_link import Selection
from .storage import file, schema, version_1
from .weighting import calibration, imputation, nonresponse
from .weighting.answers import with_answers, with_scope


@_underflow.in_methods
class Sample(Estimating):
    """A sample with all that its standard errors need. Each step returns a new one.

    It comes from :func:`draw`, :func:`load`, :meth:`from_design` or :meth:`from_rows`.

    Examples
    --------
    >>> from pysampling import data
    >>> draw(data("MU284"), 40, id="LABEL", size="P75", rng=1)
    Sample of 40 rows
      design   40 of 284 units by MaxEntropy, in proportion to P75; 3 certain; seed 1
      weights  ...
    """

    def __init__(self, chain: Chain) -> None:
        if not isinstance(chain, Chain):
            raise InputError(
                "a Sample comes from survey.draw, Sample.from_design or Sample.from_rows"
            )
        self._chain = chain

    def __reduce__(self) -> tuple[Any, ...]:
        # The file's format is kept from release to release, and our classes are not.
        return unpickle, (file.as_bytes(self._chain),)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """For a pickle from the time of file version 1."""
        self._chain = schema.from_record(version_1.migrated(version_1.of_pickle(fields["_state"])))

    def __deepcopy__(self, memo: Any) -> Sample:
        return self  # it never changes

    def __copy__(self) -> Sample:
        return self

    def __len__(self) -> int:
        return self._chain.active.size

    def __repr__(self) -> str:
        return report.as_text(self._chain)

    def _repr_html_(self) -> str:
        return report.as_html(self._chain)

    @property
    def rows(self) -> pd.DataFrame:
        """A copy of the rows, with ``pik`` and the current ``weight``.

        After :meth:`adjust`, only the respondents. With replacement a unit stands once, ``pik``
        is its expected count, and ``weight`` counts each of its draws. If the answers told the
        scope, ``in_scope`` has it: a unit out of scope keeps its values and its weight, but counts
        in no figure.
        """
        chain = self._chain
        table = with_scope(chain, chain.table.take(chain.active))
        return table.assign(pik=chain.pik[chain.active], weight=chain.weights[chain.active])

    @property
    def responded(self) -> pd.Series | None:
        """For each selected unit, by id, whether it has responded; None before any answers."""
        chain = self._chain
        if chain.answers is None:
            return None
        return pd.Series(
            chain.answers.responded.copy(), ids_of(chain.table, chain.id), name="responded"
        )

    @property
    def records(self) -> list[dict[str, Any]]:
        """For each stage drawn here: its ``seed``, our ``version``, the frame's ``fingerprint``,
        its ``arguments`` and the ``stream`` before the draw, as R's ``.Random.seed``."""
        return [
            {key: copy.deepcopy(value) for key, value in link.draw.items() if key != "columns"}
            for link in self._chain.of_kind(Selection)
            if link.draw is not None
        ]

    @classmethod
    def from_design(
        cls,
        frame: Frame,
        design: Design | Allocation | Selected,
        selected: Values | None = None,
        id: Columns | None = None,
    ) -> Sample:
        """The sample that a design has drawn.

        Parameters
        ----------
        frame : DataFrame
            The population, in the order of the design's units.
        design : Design, Allocation or Selected
            Any design, the result of ``optimal_probabilities``, or that of a co-ordination scheme.
        selected : array_like
            The result of its ``draw``. A co-ordination scheme holds its own.
        id : str or list of str, optional
            The columns that identify a unit; by default the index.

        Returns
        -------
        Sample
            The selected rows.

        Examples
        --------
        >>> from pysampling import designs
        >>> design = designs.Poisson([0.2, 0.5, 0.8])
        >>> sample = Sample.from_design({"y": [1, 2, 4]}, design, [False, True, True])
        >>> sample.total("y").estimate.item()
        9.0
        """
        return cls(from_design(frame, design, selected, as_names(id)))

    @classmethod
    def from_rows(
        cls,
        rows: Frame | Sequence[Frame],
        pik: Column | Number | Values | Sequence[Column | Values] | None = None,
        id: Columns | None = None,
        strata: Column | Sequence[Columns | None] | None = None,
        cluster: Column | Sequence[Columns | None] | None = None,
        fixed_size: bool | Sequence[bool] = True,
    ) -> Sample:
        """A sample that was drawn elsewhere.

        Parameters
        ----------
        rows : DataFrame or list of DataFrame
            All selected rows, nonrespondents included. The result of ``mstage``, also after
            ``getdata``, needs no other argument.
        pik : str, array_like or list of str
            The inclusion probabilities or their column. For several stages, a column of
            conditional probabilities for each.
        id : str or list of str, optional
            The columns that identify a row; by default the index.
        strata : str or list, optional
            The columns of the first stage's strata; or a list with a list, or None, for each stage.
        cluster : str or list, optional
            The columns of the clusters. For several stages, an entry for each; the last may be
            left out if it selected the rows. Labels may repeat across strata.
        fixed_size : bool or list of bool
            False for Poisson sampling.

        Returns
        -------
        Sample
            The rows, with their design.

        Examples
        --------
        >>> from pysampling import data, getdata, strata
        >>> frame = data("MU284")
        >>> rows = getdata(frame, strata(frame, "REG", [5] * 8, "srswor", rng=1))
        >>> len(Sample.from_rows(rows, "Prob", strata="Stratum"))
        40
        """
        return cls(from_rows.from_rows(rows, pik, as_names(id), strata, cluster, fixed_size))

    def subsample(
        self,
        listing: Frame | None,
        n: ByLabel,
        *,
        id: Columns | None = None,
        size: Column | None = None,
        strata: Columns | None = None,
        balance: Columns | None = None,
        cluster: Columns | None = None,
        method: DesignChoice | None = None,
        prn: Column | Values | PermanentNumbers | None = None,
        sort: Columns | None = None,
        spread: Columns | None = None,
        coordinates: bool = False,
        rng: Rng = None,
    ) -> Sample:
        """Draw the next stage, within each unit of the last.

        Parameters
        ----------
        listing : DataFrame or None
            The units to draw from, with the last stage's ``id`` or ``cluster`` column. Rows of
            units that were not selected are passed over. None means the rows of selected clusters.
        n : int or mapping
            The sample size in each unit, or one by unit or, with ``strata``, by stratum. Where
            fewer are listed, all are taken.
        id, size, strata, balance, cluster, method, prn, sort, spread, coordinates, rng
            As for :func:`draw`.

        Returns
        -------
        Sample
            The selected rows of ``listing``, with the other columns of their units.

        Examples
        --------
        >>> blocks = draw({"block": [1, 2, 3, 4]}, 2, id="block", rng=1)
        >>> listing = {"block": [1, 2, 3, 4] * 5, "home": range(20)}
        >>> blocks.subsample(listing, 2, id="home", rng=2).rows.weight.tolist()
        [5.0, 5.0, 5.0, 5.0]
        """
        request = Request.of(
            n,
            id=id,
            size=size,
            strata=strata,
            balance=balance,
            cluster=cluster,
            method=method,
            prn=prn,
            sort=sort,
            spread=spread,
            coordinates=coordinates,
        )
        listed = subsampling.listed_within(self._chain, listing, request)
        return Sample(subsampling.drawn_within(self._chain, listed, rng))

    def with_answers(self, answers: Frame, eligible: Column | Values | None = None) -> Sample:
        """Join the answers on the id. A unit without any is a nonrespondent.

        Parameters
        ----------
        answers : DataFrame
            A row for each respondent, in any order, with the id as a column or as the index.
            Blank text is a gap.
        eligible : str or array_like, optional
            A column of ``answers``: true for a unit in scope, whether or not it answered; false
            for one out of scope; missing, as for a unit without a row, where that is unknown. A
            unit out of scope has responded, counts as 0 in totals, and is left out of means.

        Returns
        -------
        Sample
            With the columns of ``answers``.

        Examples
        --------
        >>> sample = Sample.from_rows({"code": ["a", "b", "c"]}, 0.5, id="code")
        >>> sample.with_answers({"code": ["c", "a"], "sales": [3, 5]}).responded.to_dict()
        {'a': True, 'b': False, 'c': True}
        """
        return Sample(with_answers(self._chain, answers, eligible))

    def adjust(
        self, by: Columns | None = None, *, model: str | None = None, unit: Columns | None = None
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

        Returns
        -------
        Sample
            The respondents. Its variance has nonresponse as a second phase.

        Examples
        --------
        >>> sample = Sample.from_rows({"code": ["a", "b", "c"]}, 0.5, id="code")
        >>> sample.with_answers({"code": ["c", "a"], "y": [3, 5]}).adjust().rows.weight.tolist()
        [3.0, 3.0]
        """
        return Sample(nonresponse.adjust(self._chain, by, model, unit))

    def impute(
        self,
        y: str,
        using: Column | Sequence[Columns] | None = None,
        *,
        allowed: Frame | Callable[[pd.DataFrame], Frame] | None = None,
        distance: Literal["response"] | Method = "response",
        bounds: Bounds | None = None,
        rng: Rng = None,
    ) -> Sample:
        """Fill the gaps of a categorical answer by calibrated random imputation.

        Later standard errors count the gaps as a second phase, wherever the column is used.

        Parameters
        ----------
        y : str
            The column, of labels or codes.
        using : str or list of str, optional
            Columns without gaps that explain the answer or its absence. Name the domains that you
            will publish it by: imputed values keep no relation to other columns. A tuple in the
            list gives a term to each cell of its columns, also where they hold numeric codes.
        allowed : DataFrame, mapping or callable, optional
            The edit rules: by category, whether each of ``rows`` may be in it. Or a function that
            makes them from the rows.
        distance, bounds
            As for :func:`~pysampling.imputation.impute_categorical`.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        Sample
            With ``y`` complete, and a column such as ``status_imputed`` that marks the gaps.

        Examples
        --------
        >>> sample = Sample.from_rows({"owner": ["yes", "no", None, "yes", "no", None]}, 0.1)
        >>> sample.impute("owner", rng=1).proportion("owner").estimate.to_dict()
        {'no': 0.5, 'yes': 0.5}
        """
        return Sample(
            imputation.impute(self._chain, y, as_names(using), allowed, distance, bounds, rng)
        )

    def calibrate(
        self,
        totals: Frame,
        method: Method = "linear",
        bounds: Bounds | None = None,
        *,
        population_size: float | None = None,
        in_scope: bool | None = None,
    ) -> Sample:
        """Make the weights reproduce known totals.

        Parameters
        ----------
        totals : mapping or DataFrame
            By column, its total or a count for each of its labels; a tuple of columns crosses
            them. Or the population's rows: then its size and every column are calibrated, text
            and categoricals by their counts and numbers by their sum.
        method : {"linear", "raking", "truncated", "logit"}
            As in :func:`~pysampling.calib`.
        bounds : pair of float, optional
            The least and greatest factor, for ``"truncated"`` and ``"logit"``.
        population_size : float, optional
            The sum of the weights, where no counts imply it.
        in_scope : bool, optional
            True if the totals count eligible units alone, as a census does. False if they count
            all units of the frame, which is assumed, with a warning, where it matters.

        Returns
        -------
        Sample
            With calibrated weights. Totals that cannot be met raise an ``InfeasibleError``.

        Examples
        --------
        >>> sample = Sample.from_rows({"region": ["north", "south", "south"]}, 0.1)
        >>> done = sample.calibrate({"region": {"south": 24, "north": 9}})
        >>> done.rows.weight.round(9).tolist()
        [9.0, 12.0, 12.0]
        """
        return Sample(
            calibration.calibrate(self._chain, totals, method, bounds, population_size, in_scope)
        )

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
        >>> sample = Sample.from_rows({"h": [1, 2, 3, 4], "y": [1, 4, 20, 24]}, 0.1, strata="h")
        >>> sample.lone_strata(merge="pair").total("y").se.round(6).item()
        50.0
        """
        rule = as_rule(method, merge)
        note = f"lone strata: {rule}" if merge is None else f"lone strata: merged ({rule})"
        return Sample(replace(self._chain, lone_rule=rule, history=(*self._chain.history, note)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the sample to one file, for :func:`load`. If that fails, an older file stays whole.

        Parameters
        ----------
        path : path
            The file.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     draw({"code": ["007"]}, 1).save(f"{folder}/survey.sample")
        ...     load(f"{folder}/survey.sample").rows.code.item()
        '007'
        """
        file.write(Path(path), self._chain)

    def verify(
        self, frame: Frame, *listings: Frame | None, prn: Values | PermanentNumbers | None = None
    ) -> bool:
        """Draw the sample again from its record, and confirm that it is this one.

        Parameters
        ----------
        frame, *listings : DataFrame
            What :func:`draw`, and then each :meth:`subsample`, was given. A copy will do that went
            through a CSV file, with 15 digits.
        prn : array_like or PermanentNumbers, optional
            The permanent random numbers, if they were not a column.

        Returns
        -------
        bool
            True. Otherwise an ``InputError`` says whether the frame or the sample differs.

        Examples
        --------
        >>> frame = {"staff": [5, 10, 15, 20]}
        >>> draw(frame, 2, size="staff").verify(frame)
        True
        """
        audit.verify(self._chain, [frame, *listings], prn)
        return True


def draw(
    frame: Frame,
    n: ByLabel,
    *,
    id: Columns | None = None,
    size: Column | None = None,
    strata: Columns | None = None,
    balance: Columns | None = None,
    cluster: Columns | None = None,
    method: DesignChoice | None = None,
    prn: Column | Values | PermanentNumbers | None = None,
    sort: Columns | None = None,
    spread: Columns | None = None,
    coordinates: bool = False,
    rng: Rng = None,
) -> Sample:
    """Draw a sample that remembers its design.

    Parameters
    ----------
    frame : DataFrame
        The population.
    n : int, array_like or mapping
        The number of units or clusters. One number is shared among the strata in proportion to
        their total size, with two in each if it allows. Otherwise give one for each stratum.
    id : str or list of str, optional
        The columns that identify a row, on which answers are joined; by default the index.
    size : str, optional
        The column to which probabilities are proportional. By default they are equal.
    strata, balance : str or list of str, optional
        The columns that define strata, and those whose totals the sample should reproduce.
    cluster : str or list of str, optional
        The columns of clusters to select whole. ``size`` and ``balance`` are summed over their
        rows.
    method : str or callable, optional
        The name of a class in :mod:`pysampling.designs`, or a function that makes a design from a
        stratum's probabilities. By default ``"MaxEntropy"``; with ``balance``, ``"Cube"``; with
        ``prn``, Pareto ``"Order"`` sampling.
    prn : str, array_like or PermanentNumbers, optional
        Permanent random numbers, in place of ``rng``.
    sort : str or list of str, optional
        The columns of a serpentine sort, along which the sample is spread, by default by
        ``"Chromy"``.
    spread : str or list of str, optional
        The columns over which the sample is spread, by default by ``"LocalPivotal"``; with
        ``balance``, ``"LocalCube"``; with ``prn``, ``"CorrelatedPoisson"``.
    coordinates : bool
        Take the columns of ``spread`` as they are. Otherwise each is standardised.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    Sample
        The selected ``rows``, and the way on to figures.

    Examples
    --------
    >>> draw({"staff": [5, 10, 15, 90]}, 2, size="staff", rng=1).rows
       staff  pik  weight
    2     15  0.5     2.0
    3     90  1.0     1.0
    """
    request = Request.of(
        n,
        id=id,
        size=size,
        strata=strata,
        balance=balance,
        cluster=cluster,
        method=method,
        prn=prn,
        sort=sort,
        spread=spread,
        coordinates=coordinates,
    )
    return Sample(subsampling.drawn_first(frame, request, rng))


def load(path: str | os.PathLike[str]) -> Sample:
    """Read a sample exactly as it was saved. Nothing in the file is executed.

    Parameters
    ----------
    path : path
        A file from :meth:`Sample.save`.

    Returns
    -------
    Sample
        With its design, its answers and its weighting.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     draw({"code": range(10)}, 4).save(f"{folder}/survey.sample")
    ...     len(load(f"{folder}/survey.sample"))
    4
    """
    return Sample(file.read(Path(path)))


def unpickle(content: bytes) -> Sample:
    """Pickles name this function, so it stays here."""
    return Sample(file.from_bytes(content))
