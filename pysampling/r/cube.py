"""Balanced samples."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints

from .. import inputs
from ..designs.balanced import as_r
from ..designs.balanced.variables import as_balancing
from ..designs.inclusion import checked_proportional
from ..errors import DiffersFromRWarning, InputError, warn
from ..typing import Labels, Matrix, Number, Values
from .printing import print_balance
from .settings import lists_in_reverse

_ONLY_IN_R = "To repeat a sample that R drew, keep that sample and not its seed"
_DOUBTS = {
    as_r.ROUNDED_DIRECTION: (
        "the direction of a step depended on rounding error, as it does with strata, 0/1 columns "
        "or equal rows in X. In that case R's own sample depends on its linear algebra library"
    ),
    as_r.TIED_UNITS: (
        "several units reached 0 or 1 in the same step, and R's next step then depends on "
        "rounding error or leaves [0, 1]"
    ),
    as_r.TIED_LANDING: "several landings are equally cheap, and R's solver may choose another",
    as_r.LARGE_LANDING: (
        "R's landing keeps all balancing variables, and ours drops some. With method=2 in both "
        "languages, they drop the same ones"
    ),
    as_r.MANY_STRATA: f"with more than {as_r.MOST_STRATA_AS_R} strata we draw by designs.Cube",
    as_r.LAST_UNIT: (
        "with method=2, R always selects the last undecided unit if its probability is above a "
        "half, and we do not. Both draw alike with method=1, or if pik sums to a whole number and "
        "is the first column of X"
    ),
}


@contextmanager
def _drawing(rng: Rng) -> Iterator[as_r.Draw]:
    """Borrow the stream, and warn at the end if the draw may have left R's path."""
    with borrow(rng) as state:
        draw = as_r.Draw(state, lists_in_reverse(), as_r.Path())
        yield draw
    if draw.path.doubt:
        warn(
            "this sample and later ones may not be R's, though the inclusion probabilities hold: "
            f"{_DOUBTS[draw.path.doubt]}. {_ONLY_IN_R}",
            DiffersFromRWarning,
        )


def _one_or_two(value: Any, name: str) -> int:
    return inputs.as_choice(value, name, (1, 2))


def _as_order(order: Any) -> int:
    return inputs.as_choice(order, "order", (1, 2, 3))


def _report(comment: bool, X: Any, variables: Floats, pik: Floats, values: Any) -> None:
    if inputs.as_flag(comment, "comment"):
        print_balance(variables, pik, values, inputs.column_names(X, variables.shape[1]))


def _groups_of_rows(labels: Any, name: str, X: Any, variables: Floats) -> inputs.Groups:
    inputs.require_aligned(**{"X": X, name: labels})
    groups = inputs.as_groups(labels, name, sort=True)
    inputs.require_length(groups.codes, name, len(variables), "X")
    return groups


def samplecube(
    X: Matrix,
    pik: Values,
    order: Literal[1, 2, 3] = 1,
    comment: bool = True,
    method: Literal[1, 2] = 1,
    *,
    rng: Rng = None,
) -> Ints:
    """A balanced sample by the cube method. For a fixed size, put ``pik`` first in ``X``.

    Parameters
    ----------
    X : array_like
        The balancing variables, a row for each unit.
    pik : array_like
        The inclusion probabilities, with any sum.
    order : {1, 2, 3}
        Take the units in random order, in frame order, or by decreasing ``pik``.
    comment : bool
        Print the balance.
    method : {1, 2}
        Land by linear programming, or by dropping variables from the last.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> X = np.column_stack([np.ones(9), np.arange(1, 10)])
    >>> samplecube(X, np.full(9, 1 / 3), comment=False, rng=42)
    array([0, 1, 0, 0, 1, 0, 1, 0, 0])
    """
    variables, probabilities = as_balancing(X, pik)
    options = _as_order(order), _one_or_two(method, "method") == 2
    with _drawing(rng) as draw:
        sample = as_r.balanced_sample(draw, variables, probabilities, *options).astype(np.int64)
        _report(comment, X, variables, probabilities, sample)
    return sample


def fastflightcube(
    X: Matrix, pik: Values, order: Literal[1, 2, 3] = 1, comment: bool = True, *, rng: Rng = None
) -> Floats:
    """The flight phase of the cube method.

    Parameters
    ----------
    X : array_like
        The balancing variables, a row for each unit.
    pik : array_like
        The inclusion probabilities, with any sum.
    order : {1, 2, 3}
        Take the units in random order, in frame order, or by decreasing ``pik``.
    comment : bool
        Print the balance.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        0 or 1 for all units but at most one for each variable, with the balance exact.

    Examples
    --------
    >>> X = np.column_stack([np.ones(6), np.arange(1, 7) ** 2])
    >>> fastflightcube(X, np.full(6, 0.5), comment=False, rng=42).round(3)
    array([1.   , 0.   , 0.611, 0.   , 1.   , 0.389])
    """
    variables, probabilities = as_balancing(X, pik)
    with _drawing(rng) as draw:
        values = as_r.flight(draw, variables, probabilities, probabilities, _as_order(order))
        _report(comment, X, variables, probabilities, values)
    return values


def landingcube(
    X: Matrix, pikstar: Values, pik: Values, comment: bool = True, *, rng: Rng = None
) -> Ints:
    """The landing phase of the cube method, by linear programming.

    With more than 20 units open, variables are dropped first, with a warning.

    Parameters
    ----------
    X : array_like
        The balancing variables, a row for each unit.
    pikstar : array_like
        The result of the flight phase.
    pik : array_like
        The inclusion probabilities, with any sum.
    comment : bool
        Print the balance.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> landingcube(np.arange(4), [1, 0.3, 0.7, 0], np.full(4, 0.5), comment=False, rng=42)
    array([1, 0, 1, 0])
    """
    variables, probabilities = as_balancing(X, pik)
    values = inputs.as_vectors(pik=pik, pikstar=pikstar)[1]
    # R's own flight leaves values up to 1e-11 outside [0, 1].
    values = inputs.as_probabilities(
        np.where(np.abs(values - 0.5) < 0.5 + 1e-9, values.clip(0, 1), values), "pikstar"
    )
    with _drawing(rng) as draw:
        sample = as_r.land(draw, variables, probabilities, values)
        _report(comment, X, variables, probabilities, sample)
    return sample.astype(np.int64)


def balancedstratification(
    X: Matrix,
    strata: Labels,
    pik: Values,
    comment: bool = True,
    method: Literal[1, 2] = 1,
    *,
    rng: Rng = None,
) -> Ints:
    """A sample that is balanced in each stratum, and more closely overall.

    As in R, the landing can move a stratum's size by one. :class:`designs.Cube` never does.

    Parameters
    ----------
    X : array_like
        The balancing variables, a row for each unit.
    strata : array_like
        The stratum of each unit.
    pik : array_like
        The inclusion probabilities, with any sum.
    comment : bool
        Print the balance.
    method : {1, 2}
        Land by linear programming, or by dropping variables from the last.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> strata = np.repeat([1, 2], 5)
    >>> int(balancedstratification(np.arange(10), strata, np.full(10, 0.4), False, rng=42).sum())
    4
    """
    variables, probabilities = as_balancing(X, pik)
    inputs.require_aligned(pik=pik, strata=strata)
    groups = _groups_of_rows(strata, "strata", X, variables)
    by_suppression = _one_or_two(method, "method") == 2
    with _drawing(rng) as draw:
        sample = as_r.stratified_sample(draw, variables, probabilities, groups, by_suppression)
        _report(comment, X, variables, probabilities, sample)
    return sample.astype(np.int64)


def _clusters(
    draw: as_r.Draw,
    variables: Floats,
    m: Any,
    groups: inputs.Groups,
    equal: bool,
    by_suppression: bool,
) -> tuple[Floats, Floats]:
    """For each unit, whether its cluster is selected, and the probability of that."""
    count = inputs.as_number(m, "m", 0, len(groups))
    sizes = np.ones(len(groups)) if equal else groups.sizes.astype(np.float64)
    pik = checked_proportional(sizes, count, "the clusters", "m")
    totals = np.column_stack([pik, *map(groups.totals, variables.T)])
    chosen = as_r.balanced_sample(draw, totals, pik, as_r.RANDOM_ORDER, by_suppression)
    return chosen[groups.codes].astype(np.float64), pik[groups.codes]


def balancedcluster(
    X: Matrix,
    m: Number,
    cluster: Labels,
    selection: Literal[1, 2] = 1,
    comment: bool = True,
    method: Literal[1, 2] = 1,
    *,
    rng: Rng = None,
) -> Floats:
    """A balanced sample of whole clusters.

    Parameters
    ----------
    X : array_like
        The balancing variables, a row for each unit.
    m : int
        The number of clusters to select.
    cluster : array_like
        The cluster of each unit.
    selection : {1, 2}
        Probabilities proportional to the clusters' sizes, or equal.
    comment : bool
        Print the balance.
    method : {1, 2}
        Land by linear programming, or by dropping variables from the last.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        N×2: whether each unit is selected, and its inclusion probability.

    Examples
    --------
    >>> balancedcluster(np.arange(6), 2, [1, 1, 2, 2, 3, 4], 2, comment=False, rng=42).T
    array([[0. , 0. , 1. , 1. , 0. , 1. ],
           [0.5, 0.5, 0.5, 0.5, 0.5, 0.5]])
    """
    variables = inputs.as_matrix(X, "X")
    groups = _groups_of_rows(cluster, "cluster", X, variables)
    options = _one_or_two(selection, "selection") == 2, _one_or_two(method, "method") == 2
    with _drawing(rng) as draw:
        sample, pik = _clusters(draw, variables, m, groups, *options)
        _report(comment, X, variables, pik, sample)
    return np.column_stack([sample, pik])


def balancedtwostage(
    X: Matrix,
    selection: Literal[1, 2],
    m: Number,
    n: Number,
    PU: Labels,
    comment: bool = True,
    method: Literal[1, 2] = 1,
    *,
    rng: Rng = None,
) -> Floats:
    """A two-stage sample, balanced at both stages.

    Parameters
    ----------
    X : array_like
        The balancing variables, a row for each unit.
    selection : {1, 2}
        Take n / m units in each primary unit, or the same fraction of each.
    m, n : int
        The numbers of primary units and of final units to select.
    PU : array_like
        The primary unit of each unit.
    comment : bool
        Print the balance.
    method : {1, 2}
        As in R, this chooses the first stage's probabilities: proportional to size, or equal. At
        the second stage it chooses the landing, as in :func:`samplecube`.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        N×5: the final sample, its probabilities, the selected primary units, and the
        probabilities of the first stage and of the second.

    Examples
    --------
    >>> PU = np.repeat([1, 2, 3], 5)
    >>> balancedtwostage(np.arange(15), 1, 2, 4, PU, comment=False, rng=42)[0, [1, 3, 4]].round(4)
    array([0.2667, 0.6667, 0.4   ])
    """
    variables = inputs.as_matrix(X, "X")
    groups, second_way = _groups_of_rows(PU, "PU", X, variables), _one_or_two(method, "method") == 2
    each = inputs.as_number(n, "n", 0) / inputs.as_number(m, "m", 1, len(groups))
    lengths = (
        groups.sizes
        if _one_or_two(selection, "selection") == 1
        else np.full(len(groups), groups.sizes.mean())
    )
    if each > lengths.min() * (1 + 1e-12):
        raise InputError(
            f"n / m is {each:.6g}, but primary unit {groups.label(int(lengths.argmin()))!r} allows "
            f"only {lengths.min():.6g}: lower n, or merge small primary units"
        )
    if selection == 2 and groups.labels.dtype.kind in "iuf" and groups.labels.max() != len(groups):
        warn(
            f"PU has {len(groups)} primary units, and R takes its largest code, "
            f"{groups.labels.max():g}, for their number. R's sample therefore has another size "
            "than n, and differs from this one. Pass cleanstrata(PU) in both languages to get the "
            "same sample",
            DiffersFromRWarning,
        )
    second = np.minimum(each / lengths, 1)[groups.codes]
    with _drawing(rng) as draw:
        primary, first = _clusters(draw, variables, m, groups, second_way, False)
        units, sample = np.flatnonzero(primary), np.zeros(first.size)
        sample[units] = as_r.stratified_sample(
            draw,
            variables[units] / first[units, None],
            second[units],
            inputs.as_groups(groups.codes[units], "PU", sort=True),
            second_way,
        )
        _report(comment, X, variables, first * second, sample)
    return np.column_stack([sample, first * second, primary, first, second])
