"""Predictions and model variances from an earlier survey or census."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ..._linear import influence
from ..._results import Result
from ...errors import InputError
from ...estimation.formulas import evaluate
from ...typing import Column, Columns, Frame, Values


@dataclass(frozen=True, eq=False)
class Prediction(Result):
    """The result of :func:`predict`.

    Attributes
    ----------
    predicted, variances : DataFrame
        A row for each unit of the population, and a column for each formula.
    """

    predicted: pd.DataFrame
    variances: pd.DataFrame


def _fit(
    formula: str,
    earlier: pd.DataFrame,
    both: pd.DataFrame,
    weights: Floats,
    scales: Floats,
    groups: Ints,
) -> tuple[Floats, Floats]:
    """The predictions ŷ and the model variances σ² v of the population, for the ``scales`` v.

    The fit is by least squares with the weights w / v. With the leverages h, each group has
    σ² = Σ w (y - ŷ)² / v  /  Σ w (1 - h).
    """
    count = len(earlier)
    response = evaluate(f"{formula.split('~')[0]} ~ 1", dict(earlier.items()), count, survey=None).y
    # One evaluation over both frames gives the same levels to each.
    scope = dict(both.items()) | {"response_": np.zeros(len(both))}
    x = evaluate(f"response_ ~ {formula.split('~')[1]}", scope, len(both), population=None).x
    effect = influence(x[:count], weights / scales[:count])
    if not np.allclose(x @ (effect @ x[:count]), x, rtol=0, atol=1e-6 * np.abs(x).max(axis=0)):
        raise InputError(
            f"population has a level or a combination that survey lacks for {formula!r}: merge it"
        )
    fitted = x @ (effect @ response)
    squares = weights * (response - fitted[:count]) ** 2 / scales[:count]
    freedom = weights * (1 - np.einsum("kj,jk->k", x[:count], effect))
    sums = np.bincount(groups[:count], squares, minlength=groups.max() + 1)
    sizes = np.bincount(groups[:count], freedom, minlength=groups.max() + 1)
    if sizes.min() < 1e-8 * weights.mean():
        raise InputError(
            f"survey has too few rows to estimate a variance for {formula!r} in every group"
        )
    return fitted[count:], ((sums / sizes)[groups] * scales)[count:]


def predict(
    formula: str | Sequence[str],
    survey: Frame,
    population: Frame | None = None,
    weights: Values | None = None,
    *,
    variance_by: Columns | None = None,
    variance_scale: Column | None = None,
) -> Prediction:
    """Fit a linear model to earlier data, and apply it to the population.

    Parameters
    ----------
    formula : str or list of str
        A model such as ``"income ~ region + size"`` for each variable.
    survey : DataFrame
        An earlier survey or census.
    population : DataFrame, optional
        The frame to predict; by default ``survey``. It needs no response.
    weights : array_like, optional
        The weights of ``survey``.
    variance_by : str or list of str, optional
        Columns whose groups each get a variance of their own.
    variance_scale : str, optional
        A positive column to which the model variance is proportional.

    Returns
    -------
    Prediction
        ``predicted`` and ``variances``, for :func:`optimal_probabilities`.

    Examples
    --------
    >>> earlier = {"y": [1, 3, 10, 14], "kind": ["a", "a", "b", "b"]}
    >>> predict("y ~ kind", earlier, {"kind": ["b", "a"]}, variance_by="kind").variances.round(9)
         y
    0  8.0
    1  2.0
    """
    earlier = inputs.as_frame(survey, "survey")
    frame = earlier if population is None else inputs.as_frame(population, "population")
    formulas: list[Any] = list(formula) if isinstance(formula, (list, tuple)) else [formula]
    if not formulas or not all(isinstance(text, str) and text.count("~") == 1 for text in formulas):
        raise InputError(
            f"formula must be text such as 'y ~ x', or a list of such, not {formula!r}"
        )
    inputs.require_aligned(survey=survey, weights=weights)
    given = np.ones(len(earlier)) if weights is None else inputs.as_vector(weights, "weights")
    inputs.require_length(given, "weights", len(earlier), "survey")
    inputs.require(given > 0, given, "weights", "it must be positive")
    both = pd.concat([earlier, frame], join="inner", ignore_index=True)
    scales = np.ones(len(both))
    groups = np.zeros(len(both), dtype=np.int64)
    if variance_scale is not None:
        scales = inputs.as_vector(
            inputs.select_columns(both, variance_scale, "variance_scale"), "variance_scale"
        )
        inputs.require(scales > 0, scales, "variance_scale", "it must be positive")
    if variance_by is not None:
        groups = inputs.as_groups(
            inputs.select_columns(both, variance_by, "variance_by"), "variance_by"
        ).codes
    fits = np.array([_fit(text, earlier, both, given, scales, groups) for text in formulas])
    names = [re.sub("`", "", text.split("~")[0]).strip() for text in formulas]
    return Prediction(
        predicted=pd.DataFrame(fits[:, 0].T, frame.index, names),
        variances=pd.DataFrame(fits[:, 1].T, frame.index, names),
    )
