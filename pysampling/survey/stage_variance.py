"""The variance estimator of each stage, and their sum.

A stage's estimator, applied to estimated totals of its units, already holds a part of the variance
within each unit: the coefficient of that unit's square. The later stages supply the remaining
share (Rao 1975). For simple random sampling that share is the sampling fraction.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .. import inputs
from .._lazy import sparse
from .._linear import scale_rows
from ..variance.balanced import BalancedFit, require_freedom
from ..variance.forms import roots_of_form
from ..variance.quadratic import QuadraticForm
from ..variance.spread import local_mean_roots, successive_difference_roots
from .stage import Stage


def picker(units: Ints, factors: Floats, count: int) -> Any:
    """The sparse matrix whose row k takes ``factors[k]`` times entry ``units[k]`` of ``count``."""
    return sparse.csr_matrix((factors, units, np.arange(units.size + 1)), (units.size, count))


def _collapsed(strata: Ints, draws: Floats) -> tuple[Ints, int]:
    """A stratum with one unit shows no variance, so such strata are merged; and their number."""
    sizes = np.bincount(strata, draws)
    lone = sizes == 1
    if not lone.any() or draws.sum() == 1:
        return strata, 0
    target = lone.argmax() if lone.sum() > 1 else np.where(sizes > 1, sizes, np.inf).argmin()
    return np.where(lone[strata], target, strata), int(lone.sum())


def _exact_part(stage: Stage, shares: Floats, units: Ints, strata: Ints) -> tuple[Any, Ints]:
    """The roots for strata with joint probabilities, and the positions in ``units`` of the rest."""
    count = int(strata.max()) + 1
    members = inputs.Groups(strata, range(count)).members()
    blocks, used = [], np.zeros(units.size, dtype=bool)
    order = [np.zeros(0, np.int64)]
    for stratum, joint in stage.joints.items():
        if stratum < count and members[stratum].size == len(joint):  # unless a lone unit has joined
            own = units[members[stratum]]
            blocks.append(
                roots_of_form(stage.pik[own], joint, stage.fixed_size) * np.sqrt(shares[own])
            )
            used[members[stratum]] = True
            order.append(own)
    taken = np.concatenate(order)
    roots = sparse.block_diag(blocks or [np.zeros((0, 0))], format="csr")
    return roots @ picker(taken, np.ones(taken.size), stage.pik.size), np.flatnonzero(~used)


def _around_means(
    stage: Stage, shares: Floats, units: Ints, strata: Ints
) -> tuple[QuadraticForm, int]:
    """Deville's estimator in each stratum, on the residuals from any balancing variables, or
    Hansen and Hurwitz's. Also the degrees of freedom that the balancing takes."""
    hits = np.ones(units.size) if stage.hits is None else stage.hits[units].astype(np.float64)
    draws = np.bincount(strata, hits)[strata]
    rest = 1 - stage.pik[units] if stage.hits is None else hits
    weights = shares[units] * rest * draws / (draws - 1)
    others, landing, lost = np.zeros((units.size, 0)), [], 0
    if stage.balance is not None:
        assert stage.imbalance is not None and stage.size_errors is not None
        fit = BalancedFit(stage.balance[units], strata, weights)
        require_freedom(fit)
        others, freedom = fit.basis(), units.size - fit.rank
        lost = others.shape[1]
        weights = weights * (freedom + lost) / freedom
        merged = np.zeros(stage.size_errors.size, dtype=np.int64)
        merged[stage.strata[units]] = strata
        errors = np.bincount(
            merged,
            stage.size_errors * np.isin(np.arange(merged.size), stage.strata[units]),
            merged.size,
        )
        row = fit.error_of(stage.imbalance, errors.astype(np.float64)) * np.sqrt(shares[units])
        landing = [
            QuadraticForm.of(sparse.csr_matrix((row, units, [0, units.size]), (1, stage.pik.size)))
        ]
    means = picker(
        strata, np.sqrt(weights / np.bincount(strata, weights)[strata]), int(strata.max()) + 1
    )
    fixed = sparse.hstack([means, sparse.csr_matrix(others)], format="csr") if lost else means
    form = QuadraticForm(picker(units, np.sqrt(weights) / hits, stage.pik.size), fixed)
    return QuadraticForm.sum_of([form, *landing]), lost


def _among_neighbours(
    stage: Stage, shares: Floats, units: Ints, strata: Ints
) -> tuple[QuadraticForm, int]:
    """For a spread sample: local means or successive differences in each stratum, on the residuals
    from any balancing variables. Also the degrees of freedom that the balancing takes."""
    groups, blocks = inputs.as_groups(strata, "strata"), []
    for own in (units[members] for members in groups.members()):
        if stage.coordinates is not None:
            roots = local_mean_roots(stage.coordinates[own])
        else:
            assert stage.ranks is not None
            roots = successive_difference_roots(np.argsort(stage.ranks[own]))
        # Each term is corrected for the finite population by the units that it compares.
        squares = roots.multiply(roots)
        rest = squares @ (shares[own] * (1 - stage.pik[own])) / (squares @ np.ones(own.size))
        blocks.append(scale_rows(roots, np.sqrt(rest)))
    roots = sparse.block_diag(blocks, format="csr") @ picker(
        units[groups.order], np.ones(units.size), stage.pik.size
    )
    if stage.balance is None:
        return QuadraticForm.of(roots), 0
    assert stage.imbalance is not None
    require_freedom(BalancedFit(stage.balance[units], strata, np.ones(units.size)))
    fit = BalancedFit(roots @ stage.balance, None, np.ones(roots.shape[0]))
    freedom = units.size - len(groups)
    form = QuadraticForm(
        roots * np.sqrt(freedom / (freedom - fit.rank)), sparse.csr_matrix(fit.basis())
    )
    landing = (roots.T @ fit.error_of(stage.imbalance, np.zeros(0))) * np.sqrt(shares)
    return QuadraticForm.sum_of([form, QuadraticForm.of(sparse.csr_matrix(landing))]), fit.rank


def _of_stage(stage: Stage, shares: Floats) -> tuple[QuadraticForm, int, int]:
    """The form over a stage's units, its number of merged strata, and its lost freedom."""
    units = np.flatnonzero(stage.is_random & (shares > 0))
    draws = np.ones(units.size) if stage.hits is None else stage.hits[units].astype(np.float64)
    if draws.sum() < 2 or not (stage.fixed_size or stage.joints):  # independent units
        rest = 1 - stage.pik[units] if stage.hits is None else 1 / draws
        return QuadraticForm.of(picker(units, np.sqrt(shares[units] * rest), stage.pik.size)), 0, 0
    strata, merged = _collapsed(stage.strata[units], draws)
    forms, lost = [], 0
    if stage.joints:
        roots, others = _exact_part(stage, shares, units, strata)
        forms.append(QuadraticForm.of(roots))
        units, strata = units[others], strata[others]
    if units.size:
        is_spread = stage.coordinates is not None or stage.ranks is not None
        form, lost = (_among_neighbours if is_spread else _around_means)(
            stage, shares, units, strata
        )
        forms.append(form)
    return QuadraticForm.sum_of(forms), merged, lost


@dataclass(frozen=True, eq=False)
class DesignVariance:
    """The estimator of all stages, over the rows of a sample."""

    form: QuadraticForm
    #: For each row, the share of its own variance that ``form`` does not hold.
    shares: Floats
    merged_strata: int
    lost_freedom: int

    @cached_property
    def rest(self) -> QuadraticForm:
        """That share of a sum of squares."""
        return QuadraticForm.of(sparse.diags(np.sqrt(self.shares)))


def lineage(stages: tuple[Stage, ...], units: Ints) -> list[Ints]:
    """Each row's unit at every stage, from its unit at the last."""
    found = [units]
    for stage in stages[:0:-1]:
        found.append(stage.parents[found[-1]])
    return found[::-1]


def design_variance(stages: tuple[Stage, ...], units: Ints) -> DesignVariance:
    """``units`` has each row's unit at the last stage."""
    forms, shares, merged, lost = [], np.ones(1), 0, []
    for stage, own in zip(stages, lineage(stages, units), strict=True):
        shares = shares[stage.parents]
        form, lone, taken = _of_stage(stage, shares)
        shares = shares - form.diagonal()
        shares[shares < 1e-12] = 0
        is_rows = own.size == stage.pik.size and (own == np.arange(own.size)).all()
        forms.append(
            form
            if is_rows
            else form.after(picker(own, np.ones(own.size), stage.pik.size).T.tocsr())
        )
        merged += lone
        lost.append(taken)
    return DesignVariance(QuadraticForm.sum_of(forms), shares[units], merged, lost[0])
