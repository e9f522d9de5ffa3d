"""Response probabilities."""

from __future__ import annotations

from collections import ChainMap
from typing import Any

import numpy as np

from .. import inputs
from .._lazy import pd
from ..errors import InputError
from ..estimation.formulas import as_scope, callers_variables, evaluate
from ..estimation.logit import fit_logit, softmax
from ..estimation.nonresponse import response_groups
from ..typing import Columns, Frame, Values


def _with_groups(X: Any, selection: Any, stratified: bool) -> pd.DataFrame:
    frame = inputs.as_frame(X, "X")
    for column in ("ID_unit", "status", "Stratum")[: 2 + stratified]:
        if column not in frame.columns:
            raise InputError(
                f"X has no column {column!r}; its columns are {list(frame.columns)[:30]}"
            )
    labels = inputs.select_columns(frame, selection, "selection")
    status = inputs.as_vector(frame["status"], "X['status']")
    inputs.require((status == 0) | (status == 1), status, "X['status']", "it must be 0 or 1")
    strata = inputs.as_groups(frame["Stratum"] if stratified else np.zeros(status.size), "X")
    groups, rates = response_groups(labels, strata.codes, status)
    last = list(dict.fromkeys(["ID_unit", "status", *labels.columns]))
    others = [column for column in frame.columns if column not in (*last, "rhgroup", "prob_resp")]
    return frame[others + last].assign(rhgroup=groups, prob_resp=rates * status)


def rhg(X: Frame, selection: Columns) -> pd.DataFrame:
    """Response homogeneity groups and their response rates.

    Parameters
    ----------
    X : DataFrame
        The sample, with the columns ``ID_unit`` and ``status`` (1 for a respondent, else 0).
    selection : str or list of str
        The columns that define the groups.

    Returns
    -------
    DataFrame
        The sample with ``rhgroup`` and ``prob_resp``, which is 0 for a nonrespondent.

    Examples
    --------
    >>> sample = {"ID_unit": [1, 2, 3], "status": [1, 0, 1], "town": ["a", "a", "b"]}
    >>> rhg(sample, "town").prob_resp.tolist()
    [0.5, 0.0, 1.0]
    """
    return _with_groups(X, selection, False)


def rhg_strata(X: Frame, selection: Columns) -> pd.DataFrame:
    """Response homogeneity groups within strata.

    Parameters
    ----------
    X : DataFrame
        The sample, with the columns ``ID_unit``, ``status`` and ``Stratum``.
    selection : str or list of str
        The columns that define the groups.

    Returns
    -------
    DataFrame
        As from :func:`rhg`, with the groups numbered anew in each stratum.

    Examples
    --------
    >>> sample = {"ID_unit": [1, 2, 3], "status": [1, 0, 1], "Stratum": [1, 2, 2], "town": "a"}
    >>> rhg_strata(sample, "town").prob_resp.tolist()
    [1.0, 0.0, 0.5]
    """
    return _with_groups(X, selection, True)


def rmodel(formula: str, weights: Values, X: Frame, *, data: Frame | None = None) -> pd.DataFrame:
    """Response probabilities from a weighted logistic regression.

    Parameters
    ----------
    formula : str
        The model, such as ``"status ~ income"``, with a response of 0 and 1.
    weights : array_like
        The weights of the sampled units.
    X : DataFrame
        The sample. The formula looks here for a name that it finds nowhere else.
    data : DataFrame or mapping, optional
        Where the formula finds its names; by default among the caller's variables.

    Returns
    -------
    DataFrame
        ``X`` with the column ``prob_resp``.

    Examples
    --------
    >>> sample = {"status": [1, 0, 1, 1, 0], "town": ["a", "a", "b", "b", "b"]}
    >>> rmodel("status ~ town", [1, 1, 1, 2, 1], sample).prob_resp.round(4).tolist()
    [0.5, 0.5, 0.75, 0.75, 0.75]
    """
    frame, given = inputs.as_frame(X, "X"), inputs.as_vector(weights, "weights")
    inputs.require_length(given, "weights", len(frame), "X")
    inputs.require(
        (given >= 0) & given.any(), given, "weights", "they are 0 or more, and not all 0"
    )
    scope: Any = callers_variables() if data is None else as_scope(data)
    model = evaluate(
        formula, ChainMap(scope, dict(as_scope(X, "X"))), given.size, weights=weights, X=X
    )
    inputs.require(
        (model.y >= 0) & (model.y <= 1), model.y, "the response of formula", "it must be 0 or 1"
    )
    coefficients = fit_logit(model.x, np.column_stack([1 - model.y, model.y]), given)
    return frame.assign(prob_resp=softmax(model.x @ coefficients)[:, 1])
