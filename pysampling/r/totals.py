"""Estimators of totals and means."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from .._lazy import pd
from .._results import Result
from ..errors import InputError, InputWarning, warn
from ..estimation.totals import as_sample, as_sample_groups, ratio, ratios
from ..inputs.arrays import is_pandas
from ..typing import ByLabel, Columns, Frame, Labels, Matrix, Number, Values
from .printing import print_table


def _sum_over(
    groups: inputs.Groups, parts: Floats, description: bool, noun: str = "stratum"
) -> float:
    total = float(parts.sum())
    if inputs.as_flag(description, "description"):
        rows = zip(groups.labels, groups.sizes, parts, strict=True)
        print_table((noun, "units", "estimate"), [*rows, ("all", groups.codes.size, total)])
    return total


def _wants_total(type: str | None, N: Any) -> bool:
    if type is not None and inputs.as_choice(type, "type", ("total", "mean")) == "mean":
        return False
    if type is None or N is None:
        warn(
            f"{'type' if type is None else 'N'} is not given, so the mean is estimated. Pass "
            "type='mean' if that is meant, or type='total' and the population size N for the total",
            InputWarning,
        )
    return type is not None and N is not None


def _as_counts(value: Any, groups: inputs.Groups, name: str, noun: str) -> Floats:
    counts = inputs.per_group(value, groups, name, noun)
    inputs.require(counts > 0, counts, name, f"a sampled {noun} has units in the population")
    return counts


def _is_empty(values: Any) -> bool:
    return np.size(values) == 0


def HTestimator(y: Values, pik: Values) -> float:
    """The Horvitz-Thompson estimator of a total.

    Parameters
    ----------
    y : array_like
        The values of the sampled units.
    pik : array_like
        The inclusion probabilities of the sampled units.

    Returns
    -------
    float
        The estimated total.

    Examples
    --------
    >>> HTestimator([3, 5], [0.5, 0.25])
    26.0
    """
    if _is_empty(y) and _is_empty(pik):  # a Poisson sample can be empty
        return 0.0
    weights, values = as_sample(pik, y=y)
    return float(weights.dot(values))


def HTstrata(y: Values, pik: Values, strata: Labels, description: bool = False) -> float:
    """The Horvitz-Thompson estimator of a total, summed over strata.

    Parameters
    ----------
    y : array_like
        The values of the sampled units.
    pik : array_like
        The inclusion probabilities of the sampled units.
    strata : array_like
        The stratum of each sampled unit.
    description : bool
        Print the details.

    Returns
    -------
    float
        The estimated total.

    Examples
    --------
    >>> HTstrata([3, 5], [0.5, 0.25], ["north", "south"])
    26.0
    """
    weights, values = as_sample(pik, y=y)
    groups = as_sample_groups(strata, "strata", y=y, pik=pik)
    return _sum_over(groups, groups.totals(weights * values), description)


def Hajekestimator(
    y: Values, pik: Values, N: Number | None = None, type: Literal["total", "mean"] | None = None
) -> float:
    """Hájek's estimator of a mean or a total.

    Parameters
    ----------
    y : array_like
        The values of the sampled units.
    pik : array_like
        The inclusion probabilities of the sampled units.
    N : float, optional
        The population size, for a total.
    type : {"total", "mean"}
        Without it, or without ``N``, the mean with a warning.

    Returns
    -------
    float
        The estimate.

    Examples
    --------
    >>> Hajekestimator([2, 5], [0.5, 0.25], type="mean")
    4.0
    """
    weights, values = as_sample(pik, y=y)
    mean = ratio(values, np.ones(values.size), weights)
    return mean * inputs.as_number(N, "N", 1) if _wants_total(type, N) else mean


def Hajekstrata(
    y: Values,
    pik: Values,
    strata: Labels,
    N: ByLabel | None = None,
    type: Literal["total", "mean"] | None = None,
    description: bool = False,
) -> float:
    """Hájek's estimator within strata, weighted by their sizes.

    Parameters
    ----------
    y : array_like
        The values of the sampled units.
    pik : array_like
        The inclusion probabilities of the sampled units.
    strata : array_like
        The stratum of each sampled unit.
    N : array_like or mapping, optional
        The sizes of the strata, in the order in which they first appear, or keyed by label. A
        mean uses their estimates if it is missing.
    type : {"total", "mean"}
        Without it, or without ``N``, the mean with a warning.
    description : bool
        Print the details.

    Returns
    -------
    float
        The estimate.

    Examples
    --------
    >>> Hajekstrata([2, 5, 1], [0.5, 0.25, 0.1], ["n", "n", "s"], {"n": 5, "s": 12}, "total")
    32.0
    """
    weights, values = as_sample(pik, y=y)
    groups = as_sample_groups(strata, "strata", y=y, pik=pik)
    sizes = groups.totals(weights) if N is None else _as_counts(N, groups, "N", "stratum")
    means, total = ratios(values, 1.0, weights, groups), _wants_total(type, N)
    estimate = float(sizes @ means) / (1 if total else float(sizes.sum()))
    if inputs.as_flag(description, "description"):
        rows = zip(groups.labels, means * sizes if total else means, strict=True)
        print_table(("stratum", "estimate"), [*rows, ("all", estimate)])
    return estimate


def ratioest(y: Values, x: Values, Tx: Number, pik: Values) -> float:
    """The ratio estimator of a total.

    Parameters
    ----------
    y, x : array_like
        The values of the sampled units.
    Tx : float
        The population total of ``x``.
    pik : array_like
        The inclusion probabilities of the sampled units.

    Returns
    -------
    float
        The estimated total.

    Examples
    --------
    >>> ratioest([2, 5], [1, 1], 10, [0.5, 0.25])
    40.0
    """
    weights, values, auxiliary = as_sample(pik, y=y, x=x)
    return inputs.as_number(Tx, "Tx") * ratio(values, auxiliary, weights)


def ratioest_strata(
    y: Values,
    x: Values,
    TX_strata: ByLabel,
    pik: Values,
    strata: Labels,
    description: bool = False,
) -> float:
    """The sum of a ratio estimator in each stratum.

    Parameters
    ----------
    y, x : array_like
        The values of the sampled units.
    TX_strata : array_like or mapping
        The totals of ``x``, in the sorted order of the labels, or keyed by label.
    pik : array_like
        The inclusion probabilities of the sampled units.
    strata : array_like
        The stratum of each sampled unit.
    description : bool
        Print the details.

    Returns
    -------
    float
        The estimated total.

    Examples
    --------
    >>> ratioest_strata([2, 5, 6], [1, 1, 2], [10, 4], [0.5, 0.25, 0.5], [1, 1, 2])
    52.0
    """
    weights, values, auxiliary = as_sample(pik, y=y, x=x)
    groups = as_sample_groups(strata, "strata", sort=True, y=y, pik=pik)
    totals = inputs.per_group(TX_strata, groups, "TX_strata")
    return _sum_over(groups, totals * ratios(values, auxiliary, weights, groups), description)


@dataclass(frozen=True, eq=False)
class Poststrata(Result):
    """The result of :func:`poststrata`.

    Attributes
    ----------
    data : DataFrame
        The sample, with the column ``poststratum``.
    npost : int
        The number of poststrata.
    """

    data: pd.DataFrame
    npost: int


def poststrata(data: Frame, postnames: Columns | None = None) -> Poststrata:
    """Number the poststrata of a sample, in the order in which they first appear.

    Parameters
    ----------
    data : DataFrame
        The sample.
    postnames : str or list of str
        The columns that define the poststrata.

    Returns
    -------
    Poststrata
        ``data`` with the column ``poststratum``, and their number ``npost``.

    Examples
    --------
    >>> poststrata({"sex": ["m", "f", "m"]}, "sex").data.poststratum.tolist()
    [1, 2, 1]
    """
    frame = inputs.as_frame(data, "data")
    groups = inputs.as_groups(inputs.select_columns(frame, postnames, "postnames"), "postnames")
    return Poststrata(frame.assign(poststratum=groups.codes + 1), len(groups))


def postest(
    data: Frame, y: Values, pik: Values, NG: ByLabel | Matrix, description: bool = False
) -> float:
    """The poststratified estimator of a total.

    Parameters
    ----------
    data : DataFrame
        The sample, with the column ``poststratum``.
    y : array_like
        The values of the sampled units.
    pik : array_like
        The inclusion probabilities of the sampled units.
    NG : array_like or mapping
        The sizes of the poststrata, in the order in which they first appear, or keyed by their
        number. For a stratified sample it may be a matrix with a row for each stratum; its
        column sums are used.
    description : bool
        Print the details.

    Returns
    -------
    float
        The estimated total.

    Examples
    --------
    >>> postest({"poststratum": [1, 1, 2]}, [2, 5, 1], [0.5, 0.25, 0.1], [5, 12])
    32.0
    """
    frame = inputs.as_frame(data, "data")
    if "poststratum" not in frame.columns:
        raise InputError("data has no column 'poststratum': pass poststrata(...).data")
    weights, values = as_sample(pik, y=y)
    inputs.require_aligned(data=data, y=y, pik=pik)
    groups = as_sample_groups(frame["poststratum"], "data", y=values)
    sizes: Any = NG
    if np.ndim(sizes) == 2 and np.shape(sizes)[1] == len(groups):
        sizes = sizes.sum() if is_pandas(sizes) else inputs.as_matrix(sizes, "NG").sum(axis=0)
    parts = _as_counts(sizes, groups, "NG", "poststratum") * ratios(values, 1.0, weights, groups)
    return _sum_over(groups, parts, description, "poststratum")
