"""Variance estimators."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .. import inputs
from .._linear import residuals
from .._results import Result
from ..estimation.totals import linearised, ratio
from ..inputs.arrays import labelled
from ..typing import Matrix, Values
from ..variance.estimators import without_joint
from ..variance.forms import horvitz_thompson_form, sen_yates_grundy_form


def varHT(y: Values, pikl: Matrix, method: Literal[1, 2] = 1) -> float:
    """An unbiased estimator of the variance of the Horvitz-Thompson total.

    Parameters
    ----------
    y : array_like
        The values of the sampled units.
    pikl : array_like
        The joint inclusion probabilities of the sampled units.
    method : {1, 2}
        That of Horvitz and Thompson, or that of Sen, Yates and Grundy for a fixed size.

    Returns
    -------
    float
        The estimate, which can be negative.

    Examples
    --------
    >>> varHT([1, 3], [[0.5, 0.125], [0.125, 0.5]], 2)
    16.0
    """
    inputs.require_aligned(y=y, pikl=labelled(pikl))
    values = inputs.as_vector(y, "y")
    joint = inputs.as_joint(pikl, "pikl", values.size, "y")
    first = inputs.as_choice(method, "method", (1, 2)) == 1
    form = horvitz_thompson_form if first else sen_yates_grundy_form
    return float(form(values / joint.diagonal(), joint.diagonal(), joint))


def varest(
    Ys: Values,
    Xs: Values | None = None,
    pik: Values | None = None,
    w: Values | None = None,
) -> float:
    """Deville's estimator of the variance of a total, which needs no joint probabilities.

    Parameters
    ----------
    Ys : array_like
        The values of the sampled units.
    Xs : array_like, optional
        For a calibrated total, the calibration variables.
    pik : array_like
        The inclusion probabilities of the sampled units.
    w : array_like, optional
        For a calibrated total, the calibrated weights; 1 / ``pik`` by default.

    Returns
    -------
    float
        The estimate.

    Examples
    --------
    >>> varest([1, 3], pik=[0.5, 0.5])
    8.0
    """
    values, probabilities = inputs.as_vectors(Ys=Ys, pik=pik)
    probabilities = inputs.as_sample_probabilities(probabilities)
    if Xs is not None:
        inputs.require_aligned(Ys=Ys, Xs=Xs, pik=pik, w=w)
        variables = inputs.as_matrix(Xs, "Xs")
        inputs.require_length(variables, "Xs", values.size, "Ys")
        values = residuals(
            values, variables, 1 / probabilities if w is None else inputs.as_vectors(Ys=Ys, w=w)[1]
        )
    return without_joint(values / probabilities, probabilities, "deville2", None)


@dataclass(frozen=True, eq=False)
class RatioVariance(Result):
    """The result of :func:`vartaylor_ratio`.

    Attributes
    ----------
    ratio, estvar : float
        The estimated ratio and its estimated variance.
    """

    ratio: float
    estvar: float


def vartaylor_ratio(Ys: Values, Xs: Values, pikls: Matrix) -> RatioVariance:
    """The ratio of two estimated totals, and its variance by linearisation.

    Parameters
    ----------
    Ys, Xs : array_like
        The numerator and the denominator, for the sampled units.
    pikls : array_like
        Their joint inclusion probabilities.

    Returns
    -------
    RatioVariance
        ``ratio`` and ``estvar``.

    Examples
    --------
    >>> vartaylor_ratio([1, 3], [1, 1], [[0.5, 0.25], [0.25, 0.5]])
    RatioVariance(ratio=2.0, estvar=0.25)
    """
    inputs.require_aligned(Ys=Ys, pikls=labelled(pikls))
    y, x = inputs.as_vectors(Ys=Ys, Xs=Xs)
    joint = inputs.as_joint(pikls, "pikls", y.size, "Ys")
    pik = joint.diagonal()
    estimate = ratio(y, x, 1 / pik, "Xs")
    values = linearised(y, x, estimate, (x / pik).sum())
    return RatioVariance(estimate, float(horvitz_thompson_form(values / pik, pik, joint)))
