"""Weighting the respondents by their estimated chance to respond."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from .. import inputs
from .._lazy import sparse
from ..errors import ApproximationWarning, InfeasibleError, InputError, warn
from ..estimation.formulas import as_scope, evaluate
from ..estimation.logit import fit_logit, softmax
from .stage_variance import picker
from .state import State, as_names
from .steps import Step

_LEAST_CHANCE = 1e-4


def _by_groups(state: State, responded: Mask, by: list[Any]) -> tuple[Any, Floats]:
    groups = inputs.Groups.single(responded.size)
    if by:
        columns = inputs.select_columns(state.table, by, "by")
        for row in np.flatnonzero(columns.isna().any(axis=1))[:1]:
            raise InputError(
                f"by is missing for the id {state.name_of(row)!r}: the groups must be known for "
                "all units, so name columns of the frame"
            )
        groups = inputs.as_groups(columns, "by", sort=True)
    counts = groups.totals(responded.astype(np.float64))
    if (counts == 0).any():
        raise InfeasibleError(
            f"the groups {groups.labels[counts == 0][:10].tolist()} of by have no respondent to "
            "stand for them: merge them with others"
        )
    if (lone := (counts == 1) & (groups.sizes > 1)).any():
        warn(
            f"the groups {groups.labels[lone][:10].tolist()} of by have one respondent each, which "
            "shows nothing of the variance of their nonresponse: merge them with others",
            ApproximationWarning,
        )
    rates = groups.totals(state.weights * responded) / groups.totals(state.weights)
    return picker(groups.codes, np.ones(responded.size), len(groups)), rates[groups.codes]


def _by_model(state: State, responded: Mask, model: Any) -> tuple[Any, Floats]:
    if not isinstance(model, str) or "~" in model.lstrip("~ "):
        raise InputError(
            f"model must name what explains response, as 'staff + region', not {model!r}"
        )
    scope = {**as_scope(state.table), "response_": responded * 1.0}
    x = evaluate(f"response_ ~ {model.lstrip('~ ')}", scope, responded.size, sample=None).x
    outcomes = np.column_stack([~responded, responded]) * 1.0
    chances = softmax(x @ fit_logit(x, outcomes, state.weights))[:, 1]
    for row in np.flatnonzero(chances < _LEAST_CHANCE)[:1]:
        raise InfeasibleError(
            f"model gives the id {state.name_of(row)!r} all but no chance to respond, so no "
            "respondent can stand for it: merge levels, or take the logarithm of a skewed variable"
        )
    return sparse.csr_matrix(x), chances


def adjust(state: State, by: Any, model: Any) -> State:
    """The state with one more step."""
    if state.responded is None:
        raise InputError("the sample has no answers yet: call with_answers first")
    if state.is_adjusted:
        raise InputError("nonresponse is adjusted for already: put all variables into one call")
    if by is not None and model is not None:
        raise InputError("give by or model, not both")
    if state.weights.min() <= 0:
        raise InputError(
            "the calibration left weights of 0 or less: adjust first, or give it bounds"
        )
    if model is None:
        x, chances = _by_groups(state, state.responded, as_names(by))
        note = (
            f"in {x.shape[1]:,} groups of {', '.join(map(str, as_names(by)))}"
            if by is not None
            else "by one rate"
        )
    else:
        x, chances = _by_model(state, state.responded, model)
        note = f"by a logistic model on {model}"
    note = f"nonresponse: adjusted {note}; chances {chances.min():.3g} to {chances.max():.3g}"
    step = Step(x, state.weights, state.responded / chances, chances)
    return replace(state, steps=(*state.steps, step), history=(*state.history, note))
