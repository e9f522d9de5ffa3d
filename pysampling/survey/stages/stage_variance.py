"""The variance estimator of each stage.

A stage's estimator, applied to estimated totals of its units, already holds a part of the variance
within each unit: the coefficient of that unit's square. The later stages supply the remaining
share (Rao 1975). For simple random sampling that share is the sampling fraction.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import sparse
from ..._linear import indicator_matrix, scale_rows
from ...errors import InputError
from ...variance import methods
from ...variance.balanced import BalancedFit, require_freedom
from ...variance.forms import roots_of_form
from ...variance.methods import Method
from ...variance.quadratic import QuadraticForm
from ...variance.spread import local_mean_roots, successive_difference_roots
from . import lone_strata
from .stage import Stage

#: A residual with less than this share of its variance is too unsteady to be scaled up in full.
_LEAST_FREE = 0.1
#: Up to this share, the correction for leverage is only rough, and errs to both sides.
_SLIGHTLY_HIDDEN = 0.3


@dataclass(frozen=True, eq=False)
class _Compared:
    """The units of a stage that are compared with others of their stratum."""

    units: Ints
    strata: Ints
    is_merged: Mask
    #: The share of each unit's variance that earlier stages have left.
    shares: Floats

    def take(self, positions: Ints) -> _Compared:
        units = self.units[positions]
        strata = self.strata[positions]
        return _Compared(units, strata, self.is_merged[positions], self.shares[positions])

    def fpc(self, stage: Stage) -> Floats:
        """The correction for a finite population, which a single draw does not have."""
        return np.where(self.is_merged, 1.0, stage.fpc[self.units])


def _by_joint_probabilities(stage: Stage, compared: _Compared) -> tuple[Any, _Compared]:
    """The roots for the strata that have joint probabilities, and the other strata.

    With z = y / π, the estimator of Sen (1953) and of Yates and Grundy (1953) is

        Σ_{k < l} (π_k π_l / π_kl - 1) (z_k - z_l)².

    Without a fixed size it is Horvitz and Thompson's (1952): Σ Σ (1 - π_k π_l / π_kl) z_k z_l.
    """
    count = int(compared.strata.max()) + 1
    members = inputs.Groups(compared.strata, range(count)).members()
    blocks = []
    positions = [np.zeros(0, np.int64)]
    for stratum, joint in stage.joints.items():
        if stratum < count and members[stratum].size:
            inside = compared.take(members[stratum])
            roots = roots_of_form(stage.pik[inside.units], joint, stage.fixed_size)
            blocks.append(sparse.coo_matrix(roots * np.sqrt(inside.shares)))
            positions.append(members[stratum])
    used = np.concatenate(positions)
    roots = sparse.block_diag(blocks or [sparse.coo_matrix((0, 0))], format="csr")
    others = np.setdiff1d(np.arange(compared.units.size), used)
    choice = indicator_matrix(compared.units[used], np.ones(used.size), stage.pik.size)
    return roots @ choice, compared.take(others)


def _coefficients(stage: Stage, compared: _Compared, hits: Floats) -> Floats:
    """The c of Σ c (z - mean of z)², each times the share that earlier stages have left."""
    strata = compared.strata
    if stage.draws is None:
        weights = compared.shares * compared.fpc(stage)
        factors = methods.deville_factors(weights, strata)
    else:
        weights = compared.shares * hits
        factors = np.asarray(methods.first_factors(hits, strata))
    if compared.is_merged.any():
        # So that the coefficient of each z² is at least its share, however unequal those are.
        parts = weights / np.bincount(strata, weights)[strata]
        largest = np.zeros(strata.max() + 1)
        np.maximum.at(largest, strata, parts * compared.is_merged)
        factors = np.where(compared.is_merged, 1 / (1 - largest[strata]), factors)
    return weights * factors


def _for_leverage(fit: BalancedFit, diagonal: Floats) -> BalancedFit:
    """With the weights (1 - π) / (1 - h). In strata of equal probabilities that is the usual
    n / (n - 1) of each. A domain's only unit has the leverage h = 1, and no residual."""
    free = 1 - fit.reweighted(diagonal).leverages()
    return fit.reweighted(diagonal / np.where(free > 1e-6, free.clip(min=_LEAST_FREE), 1))


def _around_means(stage: Stage, compared: _Compared) -> tuple[QuadraticForm, int]:
    """Deville's (1993) estimator in each stratum, and the degrees of freedom that balancing takes:

        Σ c (z - Σ c z / Σ c)²,   c = (1 - π) n / (n - 1).

    With replacement it is that of Hansen and Hurwitz (1943), over the draws and without 1 - π. In a
    balanced sample z gives way to its residual from the balancing variables (Deville and Tillé
    2005), and the square of the error that the landing has left is added.
    """
    units = compared.units
    strata = compared.strata
    hits = np.ones(units.size) if stage.draws is None else stage.draws[units].astype(np.float64)
    weights = _coefficients(stage, compared, hits)
    balanced = np.zeros((units.size, 0))
    landing = []
    if stage.balance is not None:
        assert stage.imbalance is not None and stage.size_errors is not None
        fit = BalancedFit(stage.balance[units], strata, weights)
        if stage.by_leverage and fit.rank >= units.size:
            raise InputError(
                f"the planned sizes leave none of the {units.size} drawn units a residual, so the "
                "sample shows no variance: plan with min_size=2, or plan fewer domains"
            )
        require_freedom(fit)
        if stage.by_leverage:
            fit = _for_leverage(fit, compared.shares * compared.fpc(stage))
        balanced = fit.basis()
        freedom = units.size - fit.rank
        weights = (
            fit.weights if stage.by_leverage else weights * (freedom + balanced.shape[1]) / freedom
        )
        drawn, firsts = np.unique(stage.strata[units], return_index=True)
        size_errors = np.bincount(strata[firsts], stage.size_errors[drawn]).astype(np.float64)
        row = fit.error_of(stage.imbalance, size_errors) * np.sqrt(compared.shares)
        landing = [
            QuadraticForm.of(sparse.csr_matrix((row, units, [0, units.size]), (1, stage.pik.size)))
        ]
    lost = balanced.shape[1]
    form = methods.around_means(weights, strata)
    if lost:
        fixed = sparse.hstack([form.fixed, sparse.csr_matrix(balanced)], format="csr")
        form = QuadraticForm(form.roots, fixed)
    form = form.after(indicator_matrix(units, 1 / hits, stage.pik.size))
    return QuadraticForm.sum_of([form, *landing]), lost


def _among_neighbours(stage: Stage, compared: _Compared) -> tuple[QuadraticForm, int]:
    """For a spread sample, each z against its neighbours in its stratum, and the degrees of freedom
    that balancing takes. In space (Grafström and Schelin 2014), with the m units nearest to each:

        Σ m / (m - 1) (z - mean of those m)².

    Along a list it takes successive differences. Each term is multiplied by the mean 1 - π of its
    units, and z gives way to its residual from any balancing.
    """
    units = compared.units
    groups = inputs.as_groups(compared.strata, "strata")
    corrections = compared.shares * compared.fpc(stage)
    blocks = []
    for members in groups.members():
        if stage.coordinates is not None:
            roots = local_mean_roots(stage.coordinates[units[members]])
        else:
            assert stage.ranks is not None
            order = np.argsort(stage.ranks[units[members]])
            roots = successive_difference_roots(order, stage.trend)
        # Each term is corrected for the finite population by the units that it compares.
        squares = roots.multiply(roots)
        fpc = squares @ corrections[members] / (squares @ np.ones(members.size))
        blocks.append(scale_rows(roots, np.sqrt(fpc)))
    roots = sparse.block_diag(blocks, format="csr") @ indicator_matrix(
        units[groups.order], np.ones(units.size), stage.pik.size
    )
    if stage.balance is None:
        return QuadraticForm.of(roots), 0
    assert stage.imbalance is not None
    require_freedom(BalancedFit(stage.balance[units], compared.strata, np.ones(units.size)))
    fit = BalancedFit(roots @ stage.balance, None, np.ones(roots.shape[0]))
    freedom = units.size - len(groups)
    form = QuadraticForm(
        roots * np.sqrt(freedom / (freedom - fit.rank)), sparse.csr_matrix(fit.basis())
    )
    landing = roots.T @ fit.error_of(stage.imbalance, np.zeros(0))
    landing[units] *= np.sqrt(compared.shares)
    return QuadraticForm.sum_of([form, QuadraticForm.of(sparse.csr_matrix(landing))]), fit.rank


def _within_strata(stage: Stage, compared: _Compared) -> tuple[list[QuadraticForm], int]:
    """The forms over a stage's units, and the degrees of freedom that the balancing takes."""
    forms = []
    lost = 0
    if stage.joints and compared.units.size:
        roots, compared = _by_joint_probabilities(stage, compared)
        forms.append(QuadraticForm.of(roots))
    if compared.units.size:
        is_spread = stage.variance_method in (Method.LOCAL_MEANS, Method.SUCCESSIVE_DIFFERENCES)
        form, lost = (_among_neighbours if is_spread else _around_means)(stage, compared)
        forms.append(form)
    return forms, lost


def _squares(stage: Stage, units: Ints, coefficients: Floats) -> QuadraticForm:
    """Σ coefficient × z² over ``units``."""
    return QuadraticForm.of(indicator_matrix(units, np.sqrt(coefficients), stage.pik.size))


@dataclass(frozen=True, eq=False)
class StageVariance:
    """A stage's estimator. Arrays have an entry for each of its units."""

    form: QuadraticForm
    #: The share of a unit's own variance that this stage and those before it do not hold.
    shares: Floats
    #: The strata as the estimator has them; -1 for a unit that it takes as certain.
    strata: Ints
    #: The lone units in the order of their labels, and those of them that are compared with 0.
    lone: Ints
    unmatched: Ints
    lost_freedom: int
    #: The greatest share of its variance that earlier stages have left to a lone unit.
    lone_share: float = 0.0
    #: In an allocation, the share of each unit's variance that the planned sizes hide, as all of
    #: it for a domain's only drawn unit; None if they hide none.
    hidden: Floats | None = None


def of_stage(stage: Stage, shares: Floats, outer: Ints, rule: str | None) -> StageVariance:
    """``shares`` are those that the stage before has left, and ``outer`` has each unit's stratum
    at the first stage. ``rule`` says what to do with lone strata.

    Units that were drawn independently get Σ (1 - π) z² (Horvitz and Thompson 1952).
    """
    counts = stage.is_random & (shares > 0)
    if not (stage.fixed_size or stage.joints):  # independent units
        units = np.flatnonzero(counts)
        fpc = 1 - stage.pik if stage.hits is None else 1 / stage.hits
        form = _squares(stage, units, (shares * fpc)[units])
        strata = np.where(counts, 0, -1)
        return StageVariance(form, _left(shares, form), strata, units[:0], units[:0], 0)

    lone = stage.lone[counts[stage.lone]]
    merged = lone_strata.merged(stage.strata, lone, rule, outer)
    units = np.flatnonzero(counts & (merged.strata >= 0))
    compared = _Compared(units, merged.strata[units], merged.is_merged[units], shares[units])
    forms, lost = _within_strata(stage, compared)
    # R corrects a lone unit for the finite population, and scales the next stage to match.
    as_r = rule in lone_strata.METHODS and stage.draws is None
    fpc = stage.fpc if as_r else np.ones(stage.pik.size)
    unmatched = merged.unmatched
    form = QuadraticForm.sum_of([*forms, _squares(stage, unmatched, (shares * fpc)[unmatched])])
    if stage.minimum_replacement and stage.hits is not None:  # z is the value of one hit
        form = form.after(sparse.diags(1 / stage.hits))
    left = _left(shares, form)
    if as_r:
        left[lone] = (shares * stage.pik.clip(max=1))[lone]
    strata = np.where(counts, merged.strata, -1)
    strata[unmatched] = stage.strata[unmatched]
    found = StageVariance(form, left, strata, lone, unmatched, lost, shares[lone].max(initial=0))
    if stage.by_leverage:
        hidden = 1 - np.divide(form.diagonal(), stage.fpc, out=np.ones(counts.size), where=counts)
        if (hidden > _SLIGHTLY_HIDDEN).any():
            hidden = np.where(hidden > 1 - 1e-6, 1, hidden * (hidden > _SLIGHTLY_HIDDEN))
            return replace(found, hidden=hidden)
    return found


def by_unit(
    stage: Stage, estimator: StageVariance, shares: Floats
) -> tuple[QuadraticForm, Ints, Floats]:
    """Deville's or the local form of the stage, whose roots are residuals of single units.

    With it come each unit's root, or -1 if it has none, and 1 / n if its residual is taken from the
    mean of n units.
    """
    is_random = estimator.strata >= 0
    is_compared = is_random & bool(stage.fixed_size or stage.joints)
    is_compared[estimator.unmatched] = False
    singles = np.flatnonzero(is_random & ~is_compared)
    forms = [_squares(stage, singles, (shares * stage.fpc)[singles])]
    units = np.flatnonzero(is_compared)
    pulls = np.zeros(stage.pik.size)
    compared = _Compared(
        units, estimator.strata[units], np.isin(units, estimator.lone), shares[units]
    )
    if units.size and stage.coordinates is None:
        forms.append(_around_means(stage, compared)[0])
        pulls[units] = 1 / np.bincount(compared.strata)[compared.strata].clip(min=2)
    elif units.size:
        forms.append(_among_neighbours(stage, compared)[0])
        units = units[inputs.as_groups(compared.strata, "strata").order]
    form = QuadraticForm.sum_of(forms)
    if stage.minimum_replacement and stage.hits is not None:
        form = form.after(sparse.diags(1 / stage.hits))
    roots = np.full(stage.pik.size, -1)
    roots[np.append(singles, units)] = np.arange(singles.size + units.size)
    return form, roots, pulls


def _left(shares: Floats, form: QuadraticForm) -> Floats:
    left = shares - form.diagonal()
    return np.where(left < 1e-12, 0.0, left)
