"""Calibration."""

from __future__ import annotations

import importlib.util
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from .._results import Result
from ..errors import CalibrationWarning, InputError, warn
from ..estimation import distances
from ..estimation.calibration import Calibration
from ..estimation.distances import Bounds, Method
from ..estimation.infeasibility import explain
from ..inputs.arrays import labelled
from ..typing import ByLabel, Matrix, Number, Values
from .printing import print_table

_BOUNDS = distances.BOUNDS


def _problem(
    Xs: Any, d: Any, total: Any, q: Any = None, Zs: Any = None, **others: Any
) -> Calibration:
    inputs.require_aligned(Xs=Xs, d=d, q=q, Zs=Zs, **others)
    x = inputs.as_matrix(Xs, "Xs") if Zs is not None else inputs.as_lean_matrix(Xs, "Xs")
    weights = inputs.as_nonnegative(d, "d")
    inputs.require_length(weights, "d", x.shape[0], "Xs")
    factors = np.ones(weights.size) if q is None else inputs.as_nonnegative(q, "q")
    inputs.require_length(factors, "q", x.shape[0], "Xs")
    totals = inputs.totals_of_columns(total, Xs, x, "total", "Xs")
    inputs.require_length(totals, "total", x.shape[1], "the list of columns of Xs")
    z = None if Zs is None else inputs.as_matrix(Zs, "Zs")
    if z is not None and z.shape != x.shape:
        raise InputError(f"Zs has shape {z.shape}, but Xs has {x.shape}: they must match")
    return Calibration(x, weights, totals, factors, z)


def _describe(d: Floats, g: Floats) -> None:
    weights = {"initial weights": d, "g-weights": g, "final weights": d * g}
    rows = [
        (name, *np.quantile(w, [0, 0.25, 0.5, 0.75, 1]), w.mean()) for name, w in weights.items()
    ]
    print_table(("", "least", "25%", "median", "75%", "greatest", "mean"), rows)
    if importlib.util.find_spec("matplotlib"):
        from .. import plots

        plots.show_without_waiting(plots.weights(d, g))


def _calibrate(
    problem: Calibration,
    Xs: Any,
    method: Any,
    bounds: Any,
    centre: float,
    description: bool,
    max_iter: Number,
) -> Floats | None:
    distance = distances.named(method, bounds, centre)
    steps = inputs.as_count(max_iter, "max_iter", 1)
    description = inputs.as_flag(description, "description")
    g = problem.solve_as_r(method, distance, steps)
    if g is None:
        names = inputs.column_names(Xs, problem.totals.size)
        warn(explain(problem, distance, names, steps), CalibrationWarning)
    elif description:
        _describe(problem.d, g)
    return g


def calib(
    Xs: Matrix,
    d: Values,
    total: ByLabel,
    q: Values | None = None,
    method: Method | None = None,
    bounds: Bounds | None = _BOUNDS,
    description: bool = False,
    max_iter: Number = 500,
) -> Floats | None:
    """The g-weights that make a sample reproduce known totals (Deville and Särndal 1992).

    Parameters
    ----------
    Xs : array_like
        The calibration variables, a row for each sampled unit. They may be collinear, and a
        SciPy sparse matrix stays sparse.
    d : array_like
        The initial weights.
    total : array_like or mapping
        The total of each column, in order or keyed by the names of a frame's columns. The
        indicators of :func:`disjunctive` and ``get_dummies`` also answer to their labels.
    q : array_like, optional
        How freely each unit's weight may move.
    method : {"linear", "raking", "truncated", "logit"}
        Required, as in R.
    bounds : pair of float
        The least and the greatest g-weight, for ``"truncated"`` and ``"logit"``.
    description : bool
        Print summaries of the weights, and plot them if matplotlib is installed.
    max_iter : int
        The most steps of Newton's method.

    Returns
    -------
    ndarray or None
        The factors g, so that ``d * g`` is calibrated. If there are none, None with a
        ``CalibrationWarning`` that says what is out of reach.

    Examples
    --------
    >>> calib([[1, 1], [1, 2], [1, 3]], [2, 2, 2], [6, 13], method="linear").round(4)
    array([0.75, 1.  , 1.25])
    """
    return _calibrate(_problem(Xs, d, total, q), Xs, method, bounds, 1, description, max_iter)


def gencalib(
    Xs: Matrix,
    Zs: Matrix,
    d: Values,
    total: ByLabel,
    q: Values | None = None,
    method: Method | None = None,
    bounds: Bounds | None = _BOUNDS,
    description: bool = False,
    max_iter: Number = 500,
    C: Number = 1,
) -> Floats | None:
    """Generalised calibration: the g-weights are a function of instruments.

    Parameters
    ----------
    Xs, d, total, q, method, bounds, description, max_iter
        As for :func:`calib`.
    Zs : array_like
        The instruments, with the shape of ``Xs``.
    C : float
        For ``"logit"``, the value around which the g-weights are centred.

    Returns
    -------
    ndarray or None
        As for :func:`calib`.

    Examples
    --------
    >>> gencalib([1, 2, 3], [1, 1, 1], [2, 2, 2], 18, method="raking").round(4)
    array([1.5, 1.5, 1.5])
    """
    problem = _problem(Xs, d, total, q, inputs.as_matrix(Zs, "Zs") if Zs is None else Zs)
    return _calibrate(problem, Xs, method, bounds, inputs.as_number(C, "C"), description, max_iter)


@dataclass(frozen=True, eq=False)
class CalibrationCheck(Result):
    """The result of :func:`checkcalibration`.

    Attributes
    ----------
    message : str or None
        Set when the totals are met.
    result : bool
        Whether they are.
    value : float
        If they are, ``EPS``. Otherwise the largest relative miss or, where a total is not
        positive, the largest absolute one.
    """

    message: str | None
    result: bool
    value: float


def _check(problem: Calibration, g: Any, EPS: Any) -> CalibrationCheck:
    if g is None:
        raise InputError("g is None: the calibration found no weights, and its warning says why")
    factors, tolerance = inputs.as_vector(g, "g"), inputs.as_number(EPS, "EPS", 0)
    inputs.require_length(factors, "g", problem.d.size, "d")
    misses = np.abs(problem.misses(factors))
    worst = float((misses / problem.totals if problem.totals.min() > 0 else misses).max())
    # R's absolute measure alone would fail large totals for their rounding errors.
    if worst < tolerance or (problem.totals.min() <= 0 and problem.met(factors, tolerance)):
        return CalibrationCheck("the calibration is done", True, tolerance)
    return CalibrationCheck(None, False, worst)


def checkcalibration(
    Xs: Matrix, d: Values, total: ByLabel, g: Values, EPS: Number = 1e-6
) -> CalibrationCheck:
    """Check that g-weights meet the totals.

    Parameters
    ----------
    Xs, d, total
        As for :func:`calib`.
    g : array_like
        The g-weights.
    EPS : float
        The tolerance.

    Returns
    -------
    CalibrationCheck
        ``message``, ``result`` and ``value``.

    Examples
    --------
    >>> checkcalibration([1, 2, 3], [2, 2, 2], 16, [1, 1, 1])
    CalibrationCheck(message=None, result=False, value=0.25)
    """
    return _check(_problem(Xs, d, total, g=g), g, EPS)


@dataclass(frozen=True, eq=False)
class CalibratedEstimate(Result):
    """The result of :func:`calibev`.

    Attributes
    ----------
    calest, evar : float
        The calibrated total and its estimated variance.
    """

    calest: float
    evar: float


def calibev(
    Ys: Values,
    Xs: Matrix,
    total: ByLabel,
    pikl: Matrix,
    d: Values,
    g: Values,
    q: Values | None = None,
    with_: bool = False,
    EPS: Number = 1e-6,
) -> CalibratedEstimate:
    """A calibrated total, and its variance from the residuals.

    Parameters
    ----------
    Ys : array_like
        The values of the sampled units.
    Xs, total, d, q
        As for :func:`calib`.
    pikl : array_like
        The joint inclusion probabilities of the sampled units.
    g : array_like
        The g-weights.
    with_ : bool
        Weight the residuals by ``d``, not by ``d * g``.
    EPS : float
        How closely ``g`` must meet the totals.

    Returns
    -------
    CalibratedEstimate
        ``calest`` and ``evar``.

    Examples
    --------
    >>> pikl = [[0.5, 0.25], [0.25, 0.5]]
    >>> round(calibev([1, 3], [1, 1], 5, pikl, [2, 2], [1.25, 1.25]).evar, 9)
    6.25
    """
    problem = _problem(Xs, d, total, q, Ys=Ys, g=g, pikl=labelled(pikl))
    if not (check := _check(problem, g, EPS)).result:
        raise InputError(
            f"g misses total by {check.value:.3g}, which is more than EPS: calibrate first"
        )
    values, factors, _ = inputs.as_vectors(Ys=Ys, g=g, d=d)
    joint = inputs.as_joint(pikl, "pikl", values.size, "Ys")
    variance = problem.variance(values, factors, joint, inputs.as_flag(with_, "with_"))
    return CalibratedEstimate(float(problem.d * factors @ values), variance)
