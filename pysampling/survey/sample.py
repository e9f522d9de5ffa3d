"""A sample that remembers its design."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rcompat import Rng

from .. import _underflow
from .._lazy import pd
from ..allocation import Allocation
from ..coordination.register import PermanentNumbers
from ..coordination.stratified import Selected
from ..designs.base import Design
from ..errors import InputError
from ..typing import Column, Columns, Frame, Matrix, Number, Values
from . import report
from .chain import Chain, as_names, ids_of
from .rows import rows_of
from .selection import subsampling
from .selection.audit.verify import verify
from .selection.given import from_replicates, from_rows, from_weights
from .selection.given.from_design import from_design
from .selection.given.from_replicates import ReplicateType
from .selection.listing import listed_within
from .selection.named_designs import DesignChoice
from .selection.request import Request
from .selection.second_phase import second_phase
from .selection.sizes import Sizes
from .selection.stage_link import Selection
from .selection.tried_sites import reserve_of
from .storage import file, schema, version_1
from .storage.methods import HandingOver
from .tables.publication_methods import Publishing
from .weighting.methods import Weighting
from .weighting.nonresponse import for_unlisted_units
from .weighting.value_methods import Editing


@_underflow.in_methods
class Sample(Weighting, Editing, Publishing, HandingOver):
    """A sample with all that its standard errors need. Each step returns a new one.

    It comes from :func:`draw`, :func:`draw_points`, :func:`load`, or one of the methods that start
    with ``from_``.

    Examples
    --------
    >>> from pysampling import data
    >>> draw(data("MU284"), 40, id="LABEL", size="P75", rng=1)
    Sample of 40 rows
      design    40 of 284 units by MaxEntropy, in proportion to P75; 3 certain; seed 1
      weights   ...
      variance  Deville
    """

    def __init__(self, state: Chain) -> None:
        if not isinstance(state, Chain):
            raise InputError(
                "a Sample comes from survey.draw, Sample.from_design or Sample.from_rows"
            )
        self._chain = state

    def _with(self, chain: Chain) -> Sample:
        return Sample(chain)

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
        return rows_of(self._chain)

    @property
    def reserve(self) -> pd.DataFrame | None:
        """The last stage's reserve that was not tried yet; None if it has none.

        The rows stand in the order of use, which ``reserve`` counts from 1 in each stratum.
        """
        reserve = reserve_of(self._chain)
        return None if reserve is None else reserve.waiting()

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
            {
                key: copy.deepcopy(value)
                for key, value in link.draw.items()
                if key not in ("columns", "open_rows")
            }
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
        *,
        hits: Column | None = None,
        replacement: bool | None = None,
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
        hits : str, optional
            The column that says how often each unit of the first stage was hit. Its ``pik`` is then
            the expected number.
        replacement : bool, optional
            Whether the hits are draws with replacement, and not systematic. By default they count
            as systematic if some ``pik`` is above 1 and every unit has it rounded down or up, with
            a warning where that leaves doubt.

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
        design = strata, cluster, fixed_size, hits, replacement
        return cls(from_rows.from_rows(rows, pik, as_names(id), *design))

    @classmethod
    def from_weights(
        cls,
        rows: Frame,
        weight: Column | Values,
        id: Columns | None = None,
        strata: Columns | None = None,
        cluster: Columns | None = None,
        *,
        fpc: Column | Number | Values | None = None,
    ) -> Sample:
        """A sample with final weights, as in a public file.

        Parameters
        ----------
        rows : DataFrame
            All rows of the file: ``where`` keeps a figure to some. A column ``in_scope`` of
            booleans, or of 0 and 1, tells the scope.
        weight : str or array_like
            The weights or their column, on any scale. A row with 0 counts only in the design.
        id, strata : str or list of str, optional
            The columns that identify a row, and those of the strata.
        cluster : str or list of str, optional
            The column of the primary sampling units (PSUs), whose labels may repeat across strata.
            Name the first stage alone: several columns are the parts of one key.
        fpc : str, float or array_like, optional
            The finite population correction (FPC), as in R: the number of clusters in each row's
            stratum of the population, or their sampling fraction. Without it, the variance is
            that with replacement.

        Returns
        -------
        Sample
            The rows, with their design. Their ``pik`` is unknown.

        Notes
        -----
        With the weighted totals z of a stratum's n primary sampling units, its variance is (1 - n /
        N) n / (n - 1) Σ (z - mean of z)². Without ``fpc`` the first factor is 1, which is the
        ultimate cluster estimator.

        References
        ----------
        Särndal, Swensson and Wretman (1992).

        Examples
        --------
        >>> Sample.from_weights({"y": [1, 3, 9], "w": [0.5, 1.5, 0]}, "w").mean("y").estimate.item()
        2.5
        """
        names = as_names(id), as_names(strata), as_names(cluster)
        return cls(from_weights.from_weights(rows, weight, *names, fpc))

    @classmethod
    def from_replicates(
        cls,
        rows: Frame,
        weight: Column | Values,
        replicates: Sequence[Column] | Matrix,
        scale: Number | None = None,
        rscales: Values | None = None,
        df: Number | None = None,
        *,
        type: ReplicateType | None = None,
        rho: Number | None = None,
        id: Columns | None = None,
    ) -> Sample:
        """A sample with final weights and replicates of them.

        Parameters
        ----------
        rows, weight
            As for :meth:`from_weights`.
        id : str or list of str, optional
            The columns that identify a row; by default the index.
        replicates : list of str, or array_like
            The columns of the replicate weights, or their matrix. They are weights, not factors.
        scale : float, optional
            In place of ``type``, the scale that the file's documentation gives.
        rscales : array_like, optional
            A further scale for each replicate. For ``"JKn"`` it is (m - 1) / m, where the
            replicate's stratum has m clusters.
        df : float, optional
            The degrees of freedom; by default the rank of the replicates less 1. A domain has no
            more than the rank of its own rows less 1.
        type : {"BRR", "Fay", "JK1", "JK2", "JKn", "bootstrap", "SDR"}, optional
            Balanced repeated replication, Fay's variant of it, a jackknife, a bootstrap, or
            successive differences. For R replicates the scales are 1 / R, 1 / (R (1 - ρ)²),
            (R - 1) / R, 1, 1, 1 / (R - 1) and 4 / R.
        rho : float, optional
            Fay's ρ: the factor of the half sample that a replicate weights down.

        Returns
        -------
        Sample
            The rows without the replicates' columns.

        Notes
        -----
        The variance of an estimate θ is ``scale`` × Σ ``rscales`` (θ_r - θ)², as in R with ``mse``.
        Each later adjustment, calibration, trimming and prediction is done again on each replicate.
        Random imputations and a second phase are linearised.

        References
        ----------
        Wolter (2007).

        Examples
        --------
        >>> rows = {"y": [1, 4], "w": [5, 5], "a": [10, 0], "b": [0, 10]}
        >>> Sample.from_replicates(rows, "w", ["a", "b"], type="JK1").total("y").se.round(9).item()
        15.0
        """
        scaling = type, rho, scale, rscales
        return cls(
            from_replicates.from_replicates(rows, weight, replicates, scaling, df, as_names(id))
        )

    def subsample(
        self,
        listing: Frame | None,
        n: Sizes | None = None,
        *,
        fraction: Sizes | None = None,
        certain: Column | None = None,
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
        multiple_hits: bool = False,
        reserve: Sizes | None = None,
        rng: Rng = None,
    ) -> Sample:
        """Draw the next stage of a multistage sample, within each unit of the last.

        Parameters
        ----------
        listing : DataFrame or None
            The units to draw from, with the last stage's ``id`` or ``cluster`` column. Rows of
            units that were not selected are passed over. None means the rows of selected clusters.
            A selected unit without rows is a nonrespondent, unless its answers say otherwise.
        n : int, "all" or mapping
            The sample size in each unit, or one by unit, by stratum or by both. A unit's size is
            shared among its ``strata``. The name of a Series' index tells which is meant. Where
            fewer are listed, all are taken. After ``multiple_hits`` it is the size for each hit,
            unless it is given by unit.
        fraction, certain, multiple_hits, reserve
            As for :func:`draw`. It holds within each unit, as the other arguments do.
        id, size, strata, balance, cluster, method, prn, sort, spread, coordinates, rng
            As for :func:`draw`.

        Returns
        -------
        Sample
            The selected rows of ``listing``, with the other columns of their units.

        Notes
        -----
        The weight is the product of the stages' weights. The variance is the first stage's
        estimator on the estimated totals of its units, plus the variance within each unit times
        that unit's inclusion probability.

        References
        ----------
        Särndal, Swensson and Wretman (1992).

        Examples
        --------
        >>> blocks = draw({"block": [1, 2, 3, 4]}, 2, id="block", rng=1)
        >>> listing = {"block": [1, 2, 3, 4] * 5, "home": range(20)}
        >>> blocks.subsample(listing, 2, id="home", rng=2).rows.weight.tolist()
        [5.0, 5.0, 5.0, 5.0]
        """
        request = Request.of(
            n,
            fraction=fraction,
            certain=certain,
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
            multiple_hits=multiple_hits,
            reserve=reserve,
        )
        listed = listed_within(self._chain, listing, request)
        adjusted = for_unlisted_units(self._chain, listed)
        return Sample(subsampling.drawn_within(adjusted, listed, rng))

    def second_phase(
        self,
        n: Sizes,
        *,
        strata: Columns | None = None,
        size: Column | None = None,
        rng: Rng = None,
    ) -> Sample:
        """Draw the second phase of a two-phase sample, from the sample's own rows.

        Parameters
        ----------
        n, strata, size, rng
            As for :func:`draw`. The columns may be answers of the first phase.

        Returns
        -------
        Sample
            The drawn rows, and those out of scope. It takes answers again.

        Notes
        -----
        A drawn row's weight is divided by its probability in the second phase. The variance is the
        sum of the two phases' parts, each estimated from the rows that were drawn twice.

        References
        ----------
        Särndal, Swensson and Wretman (1992), Chapter 9.

        Examples
        --------
        >>> screened = Sample.from_rows({"ill": [True] * 4 + [False] * 16}, 0.1)
        >>> tested = screened.second_phase({True: "all", False: 4}, strata="ill", rng=1)
        >>> tested.rows.groupby("ill").weight.first().to_dict()
        {False: 40.0, True: 10.0}
        """
        request = Request(n, id=self._chain.id, size=size, strata=as_names(strata))
        return Sample(second_phase(self._chain, request, rng))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the sample to one file, for :func:`load`. If that fails, an older file stays whole.

        The file is confidential. It keeps nonrespondents, any reserve, all categories of the
        frame's columns, and after ``prn`` the whole frame's ids. Publish by :meth:`export`.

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
        verify(self._chain, [frame, *listings], prn)
        return True


def draw(
    frame: Frame,
    n: Sizes | Allocation | None = None,
    *,
    fraction: Sizes | None = None,
    certain: Column | None = None,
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
    multiple_hits: bool = False,
    reserve: Sizes | None = None,
    rng: Rng = None,
) -> Sample:
    """Draw a sample that remembers its design.

    Parameters
    ----------
    frame : DataFrame
        The population.
    n : int, array_like, mapping or Allocation
        The number of units or clusters. One number is shared among the strata in proportion to
        their total size, with two in each if it allows. Otherwise give one for each stratum,
        or ``"all"`` to take it whole. A plan from ``allocation.optimal_probabilities`` for this
        frame is a whole design, and goes with ``id``, and with ``prn`` or ``rng``.
    fraction : float, array_like or mapping, optional
        In place of ``n``, the share to draw of each stratum's units that are not ``certain``. A
        fixed size is rounded up.
    certain : str, optional
        A boolean column: the units that must be in the sample, and the clusters that hold one.
        They count in ``n``.
    id : str or list of str, optional
        The columns that identify a row, on which answers are joined; by default the index.
    size : str, optional
        The measure of size, for probabilities proportional to size (PPS). By default they are
        equal.
    strata, balance : str or list of str, optional
        The columns that define strata, and those whose totals the sample should reproduce.
    cluster : str or list of str, optional
        The columns of clusters, or primary sampling units (PSUs), to select whole. ``size`` and
        ``balance`` are summed over their rows.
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
        ``balance``, ``"LocalCube"``; with ``prn``, ``"CorrelatedPoisson"``. A column of
        geometries counts as it is if projected, and on the sphere if in longitude and latitude.
    coordinates : bool
        Take the columns of ``spread`` as they are. Otherwise each is standardised.
    multiple_hits : bool
        With ``"Chromy"``, its default, or ``"Systematic"``: hit a large unit its expected number
        of times, rounded down or up, and not just once. ``rows`` then has the ``hits``. With
        those methods it is implied where ``n`` exceeds the units of a first stage with a ``size``.
    reserve : int, array_like or mapping, optional
        For each stratum, how many further units to list in :attr:`Sample.reserve`, as far as it
        has any. The method is ``"GRTS"``; without ``spread``, the order is random.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    Sample
        The selected ``rows``, and the way on to figures.

    Notes
    -----
    With ``size``, a unit's inclusion probability is π = n x / Σ x in its stratum. Units above 1
    become certainty units, and the rest is shared again. The design weight is 1 / π. Maximum
    entropy sampling is simple random sampling where the probabilities are equal.

    References
    ----------
    Tillé (2006), Algorithm 2.1, and Chapters 5 and 8 for maximum entropy and the cube.

    Examples
    --------
    >>> draw({"staff": [5, 10, 15, 90]}, 2, size="staff", rng=1).rows
       staff  pik  weight
    2     15  0.5     2.0
    3     90  1.0     1.0
    """
    request = Request.of(
        n,
        fraction=fraction,
        certain=certain,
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
        multiple_hits=multiple_hits,
        reserve=reserve,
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
