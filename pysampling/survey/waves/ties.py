"""The covariance of one link of the earlier wave with its like in the later.

Each has a residual e for every unit, whose squares add up to its variance. Where a unit's two
chances are π₁ and π₂, and π₁₂ for both, the covariance is the sum over the common units of

    (1 - π₁ π₂ / π₁₂) / √((1 - π₁) (1 - π₂)) × e₁ e₂.

That is unbiased under Poisson sampling, and other designs are Poisson sampling of the residuals
from their strata's means (Hájek 1964). It is applied as a correlation to each wave's own variance,
so that a sample that has not changed shows a change of exactly 0.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd, sparse
from ..._linear import indicator_matrix
from ...variance.quadratic import QuadraticForm
from ..chain import Chain
from ..linearisation.estimator import Term
from ..linearisation.model_errors import LEAST_PAIRS, correlations_of, crossed
from ..link import Link
from ..selection.stage_link import Selection
from ..stages import stage_variance
from ..values.carried import CarriedOver
from .joint_chances import JointChances
from .pairs import Pairs, Waves

_OF_WAVES: weakref.WeakKeyDictionary[Chain, dict[Any, Any]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Covariance:
    """For each domain."""

    seen: Floats
    #: Units that cannot be in both samples have a covariance that no sample shows. It is negative
    #: where their values persist, and at most this large.
    unseen: Floats


@dataclass(frozen=True, eq=False)
class Tie:
    """Without ``forms``, the two ``links`` are one and the same random event."""

    links: tuple[Link, Link]
    forms: tuple[QuadraticForm, QuadraticForm] | None = None
    #: Earlier by later roots: the coefficients of e₁ e₂, without and with a correction for means.
    plain: Any = None
    corrected: Any = None
    #: For each wave's roots, the coefficient of e² in its estimate of Σ y² over the units apart.
    apart: tuple[Floats, Floats] | None = None

    def covariance(self, terms: list[Term], domains: list[Ints]) -> Covariance:
        """``domains`` has, for each wave, the columns of its term that the other has too."""
        if terms[0].changes is not None and terms[1].changes is not None:
            products = terms[0].changes[domains[0]] * terms[1].changes[domains[1]]
            return Covariance(products.sum(axis=1), np.zeros(len(products)))
        forms = self.forms or (terms[0].form, terms[1].form)
        rooted = [term.rooted(form) for term, form in zip(terms, forms, strict=True)]
        first, second = (
            roots.take(places) for (roots, _), places in zip(rooted, domains, strict=True)
        )
        bound = np.sqrt(terms[0].variances[domains[0]] * terms[1].variances[domains[1]])
        squares = np.sqrt(rooted[0][1][domains[0]] * rooted[1][1][domains[1]])
        scales = np.divide(bound, squares, out=np.zeros(bound.size), where=squares > 0)

        def scaled(coefficients: Any) -> Floats:
            return np.minimum(scales * first.inner(second, coefficients), bound)

        seen = scaled(self.plain)
        if self.corrected is not None:
            # In a few tiny strata the correction could leave the change no variance at all.
            seen = np.minimum(scaled(self.corrected), (seen + bound) / 2)
        unseen = np.zeros(bound.size)
        if self.apart is not None:  # by the inequality of Cauchy and Schwarz
            sums = [
                e.inner(e, sparse.diags(c))
                for e, c in zip((first, second), self.apart, strict=True)
            ]
            unseen = scales * np.sqrt(sums[0].clip(min=0) * sums[1].clip(min=0))
        return Covariance(seen, unseen)


@dataclass(frozen=True, eq=False)
class TieOfErrors:
    """Two imputations of one column, whose levels have the common ``rows``.

    A unit's errors under the two models go together. Where both were seen, their product stands for
    their covariance. Elsewhere that is the correlation ρ among the units of its group that
    answered twice.
    """

    links: tuple[Link, Link]
    rows: Pairs

    def _coefficients(self, terms: list[Term]) -> Floats | None:
        """Of each pair's two roots; None where the terms do not show the errors."""
        if terms[0].model is None or terms[1].model is None:
            return None
        first, second = terms[0].model.errors, terms[1].model.errors
        seen = [first.seen[self.rows.before], second.seen[self.rows.after]]
        is_seen = ~np.isnan(seen[0] + seen[1])
        if np.count_nonzero(is_seen) < LEAST_PAIRS:
            return None
        completed = first.completed[self.rows.before], second.completed[self.rows.after]
        roots = completed[0] * completed[1]
        # A carried stand-in may be the other one itself, whose square must count only once.
        if carried := [
            c
            for c, link in zip(completed, self.links, strict=True)
            if isinstance(link, CarriedOver)
        ]:
            squares = carried[-1] ** 2
            roots /= np.where(np.isnan(seen).all(axis=0) & (squares > 0), squares, 1)
        assert first.groups is not None and second.groups is not None
        groups = crossed([first.groups[self.rows.before], second.groups[self.rows.after]])
        correlations = correlations_of(seen[0], seen[1], groups)[groups]
        return self.rows.carried * np.where(is_seen, 1, correlations * roots)

    def holds_for(self, terms: list[Term]) -> bool:
        """Whether it knows the covariance of these terms."""
        return self._coefficients(terms) is not None

    def covariance(
        self, terms: list[Term], domains: list[Ints], without: Ints | None = None
    ) -> Covariance:
        """As :meth:`Tie.covariance`, ``without`` some earlier rows; 0 where it does not know."""
        if (coefficients := self._coefficients(terms)) is None:
            return Covariance(*np.zeros((2, domains[0].size)))
        if without is not None:
            coefficients = np.where(np.isin(self.rows.before, without), 0, coefficients)
        forms = [term.form for term in terms]
        plain = _between(coefficients, [self.rows.before, self.rows.after], forms)
        return Tie(self.links, plain=plain).covariance(terms, domains)


def scales_of_errors(
    terms: dict[Link, Term], domains: Ints, without: Ints, shared: set[Link]
) -> Floats:
    """√(v / v*) for some of one wave's ``domains``. The errors of its imputations have the variance
    v, which leaves out the products of their unrelated parts, and v* with those products.

    The ties with another wave hold such products, so their sum c counts as the correlation
    c / √(v₁* v₂*). The products have the mean 0, but could swamp the variance of a small change.
    The ties have none for the rows ``without``, nor among the links that the waves have ``shared``.
    """
    own, products = np.zeros((2, domains.size))
    for link, term in terms.items():
        if term.model is None:
            continue
        own += term.variances[domains]
        for later in term.model.loadings:
            if later is not link and not {link, later} <= shared:
                tie = TieOfErrors((link, later), Pairs.of(np.arange(term.model.errors.seen.size)))
                products += tie.covariance([term, terms[later]], [domains] * 2, without).seen
    whole = own + 2 * products
    return np.sqrt(np.divide(own, whole, out=np.ones(own.size), where=whole > 1e-10 * own))


def _correlations(chances: JointChances) -> tuple[Floats, Pairs]:
    """The coefficient of each pair's e₁ e₂, and the pairs as the next link gets them. A common unit
    that is apart leaves its π₁ π₂ / π₁₂ to the bound."""
    pairs = chances.pairs
    is_known = chances.joint > 0
    products = chances.before * chances.after
    ratios = np.divide(products, chances.joint, out=np.zeros(products.size), where=is_known)
    spreads = np.sqrt((1 - chances.before) * (1 - chances.after))
    correlations = np.divide(1 - ratios, spreads, out=np.zeros(ratios.size), where=spreads > 0)
    carried = np.divide(ratios, np.sqrt(products), out=np.zeros(ratios.size), where=products > 0)
    return pairs.carried * correlations, replace(pairs, carried=pairs.carried * carried)


def _between(values: Floats, roots: list[Ints], forms: list[QuadraticForm]) -> Any:
    """The sparse matrix with a pair's value at its two ``roots``, if it has both."""
    kept = (roots[0] >= 0) & (roots[1] >= 0)
    shape = forms[0].roots.shape[0], forms[1].roots.shape[0]
    return sparse.csr_matrix((values[kept], (roots[0][kept], roots[1][kept])), shape)


def _once(chain: Chain, key: Any, compute: Callable[[], Any]) -> Any:
    """What one wave brings to its tie with any other."""
    known = _OF_WAVES.setdefault(chain, {})
    if key not in known:
        known[key] = compute()
    return known[key]


def _by_unit(chain: Chain, link: Selection) -> tuple[QuadraticForm, Ints, Floats, Ints]:
    """A stage's form on its rows; and each unit's root, its pull on its mean, and its stratum."""
    position = chain.links.index(link)
    variance = chain.estimator.variances[position]
    assert variance.of_stage is not None
    shares = np.zeros(link.stage.pik.size)
    shares[link.units] = variance.remaining.shares[-2]
    form, roots, pulls = stage_variance.by_unit(link.stage, variance.of_stage, shares)
    sums = indicator_matrix(link.units, chain.levels[position].weights, shares.size).T.tocsr()
    return form.after(sums), roots, pulls, variance.of_stage.strata


def _corrections(pulls: list[Floats], strata: list[Ints]) -> Floats:
    """The residuals of m common units come from the means of n₁ and n₂ units. Of their covariance,
    that leaves the share 1 - 1 / n₁ - 1 / n₂ + m / (n₁ n₂)."""
    cells = pd.factorize((strata[0] + 1) * (strata[1].max(initial=0) + 2) + strata[1])[0]
    left = 1 - pulls[0] - pulls[1] + np.bincount(cells)[cells] * pulls[0] * pulls[1]
    return np.sqrt((1 - pulls[0]) * (1 - pulls[1])) / left


def _corrections_by_leverage(forms: list[QuadraticForm], roots: list[Ints]) -> Floats:
    """The same for residuals from any regressions, whose hat matrices are H₁ and H₂. The share is
    1 - h₁ - h₂ + Σ H₁ H₂ over the common units."""
    is_paired = (roots[0] >= 0) & (roots[1] >= 0)
    first, second = (f.fixed[own[is_paired]].toarray() for f, own in zip(forms, roots, strict=True))
    free = [(1 - np.square(basis).sum(axis=1)).clip(min=0) for basis in (first, second)]
    left = free[0] + free[1] - 1 + np.einsum("ij,ij->i", first @ (first.T @ second), second)
    corrections = np.ones(is_paired.size)
    corrections[is_paired] = np.where(left > 0.01, np.sqrt(free[0] * free[1]) / left.clip(0.01), 1)
    return corrections


def of_stages(waves: Waves, links: list[Selection], chances: JointChances) -> tuple[Tie, Pairs]:
    """The tie of two stages of selection, and their pairs as the next link gets them."""
    forms, roots, pulls, strata = [], [], [], []
    for chain, link in zip(waves, links, strict=True):
        form, roots_of_units, pulls_of_units, strata_of_units = _once(
            chain, link, partial(_by_unit, chain, link)
        )
        forms.append(form)
        roots.append(roots_of_units)
        pulls.append(pulls_of_units)
        strata.append(strata_of_units)
    correlations, pairs = _correlations(chances)

    def of_pairs(values: list[Any]) -> list[Any]:
        return [values[0][pairs.before], values[1][pairs.after]]

    plain = _between(correlations, of_pairs(roots), forms)
    corrections = _corrections(of_pairs(pulls), of_pairs(strata))
    if any(link.stage.by_leverage for link in links):
        corrections = _corrections_by_leverage(forms, of_pairs(roots))
    corrected = None
    if not np.allclose(corrections, 1, 0, 1e-12):
        corrected = _between(correlations * corrections, of_pairs(roots), forms)
    apart = []
    for link, form, of_units, is_apart in zip(links, forms, roots, chances.is_apart, strict=True):
        units = np.flatnonzero(is_apart & (of_units >= 0))
        apart.append(np.zeros(form.roots.shape[0]))
        apart[-1][of_units[units]] = 1 / link.stage.fpc[units] - 1
    bounded = (apart[0], apart[1]) if apart[0].any() and apart[1].any() else None
    return Tie((links[0], links[1]), (forms[0], forms[1]), plain, corrected, bounded), pairs


def persistence(outcomes: list[Floats], chances: list[Floats], weights: Floats) -> float:
    """The correlation of what happened to the same units in two waves, beyond their chances."""
    first, second = (outcome - chance for outcome, chance in zip(outcomes, chances, strict=True))
    squares = (weights @ first**2) * (weights @ second**2)
    return float(weights @ (first * second) / np.sqrt(squares)) if squares > 0 else 0.0


def _form_by_unit(link: Any, shares: Floats, units: Ints, count: int) -> QuadraticForm:
    return QuadraticForm.of(indicator_matrix(units, link.scales(shares), count).T)


def of_responses(
    waves: Waves, links: list[Any], units: list[Ints], pairs: Pairs, lasts: bool
) -> tuple[Tie, Pairs]:
    """Who refuses once often does so again. With the correlation κ of responding, seen among the
    common units, the chance to respond twice is p₁ p₂ + κ √(p₁ (1 - p₁) p₂ (1 - p₂)).

    ``units`` has, for each wave, the unit of each of its link's rows. A loss that ``lasts`` is one
    event in both waves, whose errors have the correlation 1.
    """
    forms = []
    chances = []
    outcomes = []
    weights = pairs.carried.copy()
    for chain, link, of_rows, paired in zip(
        waves, links, units, (pairs.before, pairs.after), strict=True
    ):
        remaining = chain.estimator.variances[chain.links.index(link) - 1].remaining
        shares = remaining.shares[link.phase.depth]
        count = int(max(of_rows.max(), paired.max(initial=0))) + 1
        form_of = partial(_form_by_unit, link, shares, of_rows, count)
        forms.append(_once(chain, (link, count, of_rows.tobytes()), form_of))
        at_risk = np.flatnonzero(link.phase.chances < 1)
        by_unit = np.ones((3, count))
        by_unit[2] = 0
        by_unit[:, of_rows[at_risk]] = np.array([link.phase.chances, link.factors > 0, shares])[
            :, at_risk
        ]
        chances.append(by_unit[0, paired])
        outcomes.append(by_unit[1, paired])
        weights *= np.sqrt(by_unit[2, paired])
    products = chances[0] * chances[1]
    spreads = np.sqrt(products * (1 - chances[0]) * (1 - chances[1]))
    joint = products + persistence(outcomes, chances, weights) * spreads
    joint = joint.clip(np.maximum(chances[0] + chances[1] - 1, products / 2), np.minimum(*chances))
    if lasts:
        joint = products / (1 - np.sqrt((1 - chances[0]) * (1 - chances[1])))
    nobody = np.zeros(0, dtype=bool)
    both = JointChances(pairs, chances[0], chances[1], joint, (nobody, nobody))
    correlations, pairs = _correlations(both)
    plain = _between(correlations, [pairs.before, pairs.after], forms)
    return Tie((links[0], links[1]), (forms[0], forms[1]), plain), pairs
