"""Weighting the respondents by their estimated chance to respond.

There are two factors (Valliant, Dever and Kreuter 2018, Chapter 13). Units of unknown scope hand
their weight to all whose scope is known. Then those in scope that did not answer hand theirs to
those in scope that did.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import sparse
from ...errors import ApproximationWarning, InfeasibleError, InputError, InputWarning, warn
from ...estimation.formulas import as_scope, sparse_model_matrix
from ...estimation.separation import separated
from ..chain import Answers, Chain, as_names, ids_of
from ..conditions import known_condition
from ..link import Phase
from ..selection.given.replicates import then_redone
from ..selection.listing import Listed
from ..selection.second_phase import SecondPhase
from .lost_clusters import depth_of, units_of, warn_of_lost_clusters
from .response_link import LEAST_CHANCE, Response, fitted_chances
from .take_all import warn_of_standing_in

#: A share of wrongly counted units that no table would show.
_SLIGHT = 0.01


@dataclass(frozen=True, eq=False)
class _Loss:
    """The ``rows`` that ran a risk, which of them were ``kept``, and what to call such a one."""

    rows: Ints
    kept: Mask
    noun: str


def _losses(chain: Chain, units: Ints) -> list[tuple[Mask, Mask, str]]:
    """For each factor: the rows that take part, those of the units that it keeps, and a noun."""
    answers = chain.answers
    assert answers is not None

    def whole(flags: Mask) -> Mask:
        return np.bincount(units, flags & chain.is_active)[units] > 0

    weighted = np.ones(units.size, dtype=bool) if answers.fixed is None else ~answers.fixed
    answered = whole(answers.responded & answers.eligible)
    if answers.scope_known is None or answers.eligible[chain.is_active & weighted].all():
        return [(weighted, answered, "respondent")]
    return [
        (weighted, whole(answers.scope_known), "unit of known scope"),
        (weighted & answers.eligible, answered, "respondent in scope"),
    ]


def _warn_of_unknown_scope(chain: Chain, is_fixed: Mask) -> None:
    """A unit that is left to imputation counts as in scope, which some of them will not be."""
    answers = chain.answers
    assert answers is not None and answers.scope_known is not None
    weights = chain.weights * is_fixed
    known, unknown = float(weights @ answers.scope_known), float(weights @ ~answers.scope_known)
    outside = unknown * (weights @ ~answers.eligible) / known if known else 0
    if outside > max(_SLIGHT * (known + unknown), 1):
        warn(
            f"fixed treats {np.count_nonzero(is_fixed & ~answers.scope_known)} nonrespondents of "
            "unknown scope as in scope. The units whose scope is known suggest that "
            f"{outside:,.0f} of the {known + unknown:,.0f} population units that fixed represents "
            "are then counted wrongly, which makes totals too high. Give their scope in eligible, "
            "or leave them out of fixed",
            ApproximationWarning,
        )


def _with_fixed(chain: Chain, fixed: Any, units: Ints) -> Chain:
    """With the units that keep their weights, and a line in the history."""
    answers = chain.answers
    assert answers is not None
    is_fixed = np.zeros(units.size, dtype=bool)
    is_fixed[chain.active] = known_condition(chain, fixed, "fixed", chain.active)
    if (is_parted := (np.bincount(units, is_fixed)[units] > 0) & ~is_fixed & chain.is_active).any():
        raise InputError(
            f"fixed differs within the unit of the id {chain.name_of(is_parted.argmax())!r}: it "
            "must hold for all rows of a unit, or for none"
        )
    if answers.scope_known is not None:
        _warn_of_unknown_scope(chain, is_fixed)
        answers = replace(answers, scope_known=answers.scope_known | is_fixed)
    note = (
        f"nonresponse: {is_fixed.sum():,} units keep their weights; "
        f"{np.count_nonzero(is_fixed & ~answers.responded):,} of them are left to imputation"
    )
    is_fixed = is_fixed if answers.fixed is None else is_fixed | answers.fixed
    return replace(chain, answers=replace(answers, fixed=is_fixed), history=(*chain.history, note))


def _by_groups(chain: Chain, loss: _Loss, by: list[Any], units: Ints) -> tuple[Any, Floats, Ints]:
    """The indicators of the groups, each row's weighted response rate, and its group."""
    groups = inputs.Groups.single(loss.rows.size)
    if by:
        columns = inputs.select_columns(chain.table, by, "by").take(loss.rows)
        if (gaps := columns.isna().any(axis=1).to_numpy()).any():
            raise InputError(
                f"by is missing for the id {chain.name_of(loss.rows[gaps.argmax()])!r}: the groups "
                "must be known for all units, so name columns of the frame"
            )
        groups = inputs.as_groups(columns, "by", sort=True)
        inputs.warn_of_lookalikes(groups.labels, "by")
    _require_one_for_each(chain, loss, groups.codes[:, None], units, "by")
    firsts = np.unique(units[loss.rows], return_index=True)[1]
    sizes = np.bincount(groups.codes[firsts])
    counts = np.bincount(groups.codes[firsts], loss.kept[firsts])
    if (counts == 0).any():
        raise InfeasibleError(
            f"the groups {groups.labels[counts == 0][:10].tolist()} of by have no {loss.noun} to "
            "stand for them: merge them with others or, if they are clusters that were lost "
            "whole, call adjust(unit=...) first"
        )
    if (lone := (counts == 1) & (sizes > 1)).any():
        warn(
            f"the weighting classes {groups.labels[lone][:10].tolist()} of by have one "
            f"{loss.noun} each, so the variance due to their nonresponse cannot be estimated: "
            "merge them with others",
            ApproximationWarning,
        )
    weights = chain.weights[loss.rows]
    rates = groups.totals(weights * loss.kept) / groups.totals(weights)
    places = np.arange(weights.size), groups.codes
    return sparse.csr_matrix((np.ones(weights.size), places)), rates[groups.codes], groups.codes


def _by_model(chain: Chain, loss: _Loss, model: str, units: Ints) -> tuple[Any, Floats, Ints]:
    """The same for a weighted logistic regression."""
    scope = {**as_scope(chain.table.take(loss.rows)), "response_": loss.kept * 1.0}
    x = sparse_model_matrix(f"response_ ~ {model.lstrip('~ ')}", scope, loss.rows.size)
    _require_one_for_each(chain, loss, x, units, "model")
    x = separated(x, chain.weights[loss.rows])
    chances = fitted_chances(x, loss.kept, chain.weights[loss.rows])
    if chances.min() < LEAST_CHANCE:
        raise InfeasibleError(
            f"model gives the id {chain.name_of(loss.rows[chances.argmin()])!r} all but no chance "
            f"to respond, so no {loss.noun} can stand for it: merge levels, or take the logarithm "
            "of a skewed variable"
        )
    return x, chances, np.zeros(chances.size, dtype=np.int64)


def _require_one_for_each(chain: Chain, loss: _Loss, x: Any, units: Ints, name: str) -> None:
    _, firsts, codes = np.unique(units[loss.rows], return_index=True, return_inverse=True)
    if (
        firsts.size < codes.size
        and (differs := np.ravel((x != x[firsts[codes]]).sum(axis=1)) > 0).any()
    ):
        raise InputError(
            f"{name} differs within the unit of the id "
            f"{chain.name_of(loss.rows[differs.argmax()])!r}: a unit is lost whole, so name "
            "columns that describe it. If its labels repeat from one group to the next, name the "
            "group in unit too"
        )


def _step(chain: Chain, loss: _Loss, by: Any, model: Any, units: Ints, unit: list[Any]) -> Response:
    if model is None:
        x, chances_of_rows, groups_of_rows = _by_groups(chain, loss, as_names(by), units)
    else:
        x, chances_of_rows, groups_of_rows = _by_model(chain, loss, model, units)
    chances, factors = np.ones((2, units.size))
    chances[loss.rows] = chances_of_rows
    factors[loss.rows] = loss.kept / chances_of_rows
    groups = np.zeros(units.size, dtype=np.int64)
    groups[loss.rows] = groups_of_rows
    widen = sparse.eye(units.size, format="csc")[:, loss.rows]
    phase = Phase(chances, units, groups, depth_of(chain, units))
    return Response((widen @ x).tocsr(), chain.weights, factors, phase, unit, len(chain.stages))


def _depth_before(chain: Chain) -> int:
    """The greatest depth among the adjustments of earlier answers."""
    assert chain.answers is not None
    current = chain.of_kind(Response, chain.answers.first_link)
    earlier = [link for link in chain.of_kind(Response) if link not in current]
    return max((link.phase.depth for link in earlier), default=0)


def _require_adjustable(chain: Chain, by: Any, model: Any, units: Ints) -> None:
    if chain.answers is None:
        raise InputError("the sample has no answers yet: call with_answers first")
    if chain.of_kind(SecondPhase, chain.answers.first_link):
        raise InputError("the second phase has no answers yet: call with_answers first")
    if chain.of_kind(Response) and depth_of(chain, units) < _depth_before(chain):
        raise InputError(
            "unit holds units of an earlier stage that are adjusted for already: adjust for it at "
            "its own stage, before subsample"
        )
    for step in chain.of_kind(Response, chain.answers.first_link):
        if not step.unit:
            raise InputError("nonresponse is adjusted for already: put all variables into one call")
        within = np.unique(np.column_stack([units, step.phase.units]), axis=0)
        if len(within) > units.max() + 1:
            raise InputError(
                f"unit does not lie within the units {step.unit} of an earlier adjust: adjust for "
                "the larger units first"
            )
    if by is not None and model is not None:
        raise InputError("give by or model, not both")
    if model is not None and (not isinstance(model, str) or "~" in model.lstrip("~ ")):
        raise InputError(
            f"model must name what explains response, as 'staff + region', not {model!r}"
        )
    if chain.weights[chain.active].min() <= 0:
        raise InputError(
            "the calibration left weights of 0 or less: adjust first, or give it bounds"
        )


def _note(steps: list[Response], chances: Floats, by: Any, model: Any) -> str:
    how = "by one rate"
    if model is not None:
        how = f"by a logistic model on {model}"
    elif by is not None:
        how = f"in {steps[0].x.shape[1]:,} groups of {', '.join(map(str, as_names(by)))}"
    if steps[0].unit:
        how = f"for whole {', '.join(map(str, steps[0].unit))}, {how}"
    if len(steps) > 1:
        how += ", first for unknown scope"
    span = f"{chances.min():.3g} to {chances.max():.3g}"
    return f"nonresponse: adjusted {how}; response propensities {span}"


def adjust(chain: Chain, by: Any, model: Any, unit: Any, fixed: Any = None) -> Chain:
    """The chain with one more step for each factor that has something to do."""
    names = as_names(unit)
    units = units_of(chain, names)
    _require_adjustable(chain, by, model, units)
    if fixed is not None:
        chain = _with_fixed(chain, fixed, units)
    losses = _losses(chain, units)
    done = chain
    steps: list[Response] = []
    for takes_part, kept, noun in losses:
        rows = np.flatnonzero(done.is_active & takes_part)
        is_last = noun == losses[-1][2]
        if rows.size and (not kept[rows].all() or (is_last and not steps)):
            steps.append(_step(done, _Loss(rows, kept[rows], noun), by, model, units, names))
            done = then_redone(done, steps[-1], steps[-1].on_replicate)
    if not steps:
        if fixed is not None and (by is not None or model is not None):
            warn(
                "all nonrespondents are among the units of fixed, so by and model have no "
                "nonresponse to adjust for. Leave out by and model, or let fixed select fewer "
                "units",
                InputWarning,
            )
        return chain  # every unit is fixed or out of scope
    warn_of_lost_clusters(chain, steps)
    warn_of_standing_in(chain, done.weights)
    chances = np.prod([step.phase.chances for step in steps], axis=0)[chain.active]
    return replace(done, history=(*chain.history, _note(steps, chances, by, model)))


def for_unlisted_units(chain: Chain, listed: Listed) -> Chain:
    """A unit that was never listed is a nonrespondent, unless its answers say that it was."""
    rows = np.flatnonzero(listed.is_unlisted)
    if rows.size == 0:
        return chain
    names = chain.clusters or chain.id
    ids = ids_of(chain.table.take(rows), names).unique()
    problem = f"listing has no row for {len(ids)} selected units, such as {ids[:5].tolist()}"
    if chain.answers is not None:
        warn(
            f"{problem}. They have responded, so they count as empty. If they are not empty, add "
            "their rows to listing",
            InputWarning,
        )
        return chain
    warn(
        f"{problem}. They count as nonrespondents, and the weights of all other units are raised "
        "to make up for them. To choose weighting classes, or to mark empty units as out of scope "
        "with eligible, call with_answers and adjust before subsample",
        InputWarning,
    )
    everyone = np.ones(len(chain.table), dtype=bool)
    answers = Answers(~listed.is_unlisted, everyone, None, (), len(chain.links))
    return adjust(replace(chain, answers=answers), None, None, chain.clusters)
