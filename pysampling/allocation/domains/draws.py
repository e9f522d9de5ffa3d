"""Drawing a sample with the planned sizes: by the cube, or on permanent random numbers.

On such numbers u, each unit has Pareto's rank value logit u - logit λ, with a target λ near its π
(Rosén 1997). The sample has the least sum of them among those with the planned sizes. For one
partition that is stratified Pareto sampling. For two it is a transportation problem, whose linear
programme has a whole solution. With more, a few units can stay fractional, and the cube lands them.
"""

from __future__ import annotations

import warnings
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Mask
from rcompat.twister import uniforms

from ..._lazy import optimize, pd, sparse, special
from ..._quiet import muted
from ...designs.balanced.cube import LANDED_UNITS, Cube
from ...errors import ApproximationWarning, ConvergenceError, LandingWarning, warn

#: Steps of 1 give the integral of a logistic density to seven digits.
_GRID = np.arange(-20.0, 21.0)[:, None]
#: Trial draws take about so many units in all.
_TRIED_UNITS = 1_000_000


def _independent_sizes(planned: Mask) -> int:
    members = sparse.csr_matrix(planned, dtype=np.float64)
    return int(np.linalg.matrix_rank((members.T @ members).toarray()))


def _cube(pik: Floats, planned: Mask) -> Cube:
    overlap = planned[:, ~planned.all(axis=0)].sum(axis=1).max()
    # The flight leaves no unit open in two partitions, and else one for each independent size.
    if overlap <= 2 or _independent_sizes(planned) <= LANDED_UNITS:
        return Cube(pik, planned * pik[:, None])
    # The usual landing would drop sizes, which could then drift.
    return Cube(pik, pik, bounds=planned)


def warn_of_misses(deviations: pd.Series) -> None:
    """From how far a sample exceeds each planned size."""
    if missed := deviations[deviations.abs() >= 1].to_dict():
        warn(
            "the sample misses planned sizes: in these domains, its size differs from the plan by "
            f"{missed}. A draw cannot always meet the sizes of three or more partitions. If they "
            "must be exact, plan fewer partitions",
            LandingWarning,
        )


def _quietly(cube: Cube, rng: Rng) -> Mask:
    with warnings.catch_warnings():  # the cube's own report knows no labels
        warnings.simplefilter("ignore", LandingWarning)
        return cube.draw(rng=rng)


def _corrections_for_one_draw(pik: Floats) -> Floats:
    """logit π - logit λ, such that unit k has the least rank value with the probability π_k.

    That is ∫ F_k(t) Π (1 - F_j(t)) dt, where F_j(t) = expit(t + logit λ_j).
    """
    wanted, variances = special.logit(pik), pik * (1 - pik)
    logits = wanted.copy()
    for _ in range(8):
        below = special.expit(_GRID + logits)
        found = np.prod(1 - below, axis=1) @ below
        # A unit that holds much of the variance moves the others as much as itself.
        damping = 1 - (variances / variances.sum()).clip(max=0.5)
        logits += damping * (wanted - special.logit((found / found.sum()).clip(1e-300, 1 - 1e-16)))
    return np.asarray(wanted - logits - np.average(wanted - logits, weights=variances))


@dataclass(frozen=True, eq=False)
class PlannedDraws:
    """Probabilities, and units by planned domains."""

    pik: Floats
    planned: Mask

    @cached_property
    def cube(self) -> Cube:
        """The design that is balanced on the planned sizes."""
        return _cube(self.pik, self.planned)

    def by_cube(self, rng: Rng) -> Mask:
        """A sample from it."""
        return _quietly(self.cube, rng)

    @cached_property
    def _is_open(self) -> Mask:
        return (self.pik > 0) & (self.pik < 1)

    @cached_property
    def _members(self) -> Any:
        """Sparse, open units by sizes. The first is that of the whole sample."""
        planned = sparse.csr_matrix(self.planned)[self._is_open].astype(np.float64)
        planned = planned[:, np.flatnonzero(planned.getnnz(axis=0))]  # others are taken whole
        return sparse.hstack([np.ones((planned.shape[0], 1)), planned], "csr")

    @cached_property
    def _forms(self) -> tuple[Floats, Floats]:
        """h = δ' A⁻ δ for each open unit, with A = Σ π (1 - π) δ δ'; and the diagonal of A."""
        pik, members = self.pik[self._is_open], self._members
        gram = (members.T @ sparse.diags(pik * (1 - pik)) @ members).toarray()
        spreads = gram.diagonal()
        scales = 1 / np.outer(np.sqrt(spreads), np.sqrt(spreads))
        inverse = scales * np.linalg.pinv(gram * scales, 1e-10, hermitian=True)
        blocks = (members[start : start + 5000] for start in range(0, pik.size, 5000))
        h = np.concatenate([np.ravel(rows.multiply(rows @ inverse).sum(axis=1)) for rows in blocks])
        return h, spreads

    @cached_property
    def _is_entangled(self) -> Mask:
        """Which open units the sizes tie to a few others, far beyond what each size does alone.

        Where two partitions nearly coincide, the units that they place differently can be drawn
        only together, in rings.
        """
        if not self._is_open.any():
            return np.zeros(0, dtype=bool)
        h, spreads = self._forms
        is_entangled = (h > 1.5 * (self._members @ (1 / spreads))) & (h > 0.3)
        return is_entangled & (self.pik[self._is_open] @ is_entangled > 0.5)

    def warn_of_entangled_units(self) -> None:
        """Their probabilities on permanent numbers are rough, and samples hide their variance."""
        if self._is_entangled.any():
            warn(
                f"the planned partitions nearly coincide, and {self._is_entangled.sum()} units "
                "that they place in different domains can only be drawn together. The standard "
                "errors of the planned domains can then be too low by half, and a draw on "
                "permanent random numbers meets those units' inclusion probabilities only "
                "roughly. Pass only one of the partitions as planned, or their "
                "cross-classification",
                ApproximationWarning,
            )

    def _corrected_logits(self) -> Floats:
        """logit λ = logit π - π (1 - π) (π - ½) h².

        In one stratum h is 1 / Σ π (1 - π), and that is the known correction of Pareto sampling. It
        overshoots where few units are open, so it is damped, by a factor that fits the exact one
        for two units. A domain with one drawn unit takes its own exact correction, times the square
        of how much the other sizes raise h.
        """
        pik, (h, spreads) = self.pik[self._is_open], self._forms
        corrections = pik * (1 - pik) * (pik - 0.5) * h**2
        corrections /= 1 + 0.65 * np.abs(corrections)
        by_domain = self._members.T.tocsr()
        singles = np.flatnonzero(np.abs(by_domain @ pik - 1) < 1e-6)
        for domain in singles[np.argsort(-spreads[singles].round(9), kind="stable")]:
            units = by_domain[domain].indices
            if units.size > 1:
                raised = np.minimum((h[units] * spreads[domain]) ** 2, 2)
                corrections[units] = _corrections_for_one_draw(pik[units]) * raised
        return np.asarray(special.logit(pik) - corrections)

    @cached_property
    def _target_logits(self) -> Floats:
        """Entangled units would still be drawn too seldom. They get one common shift, which trial
        draws on fixed numbers fit by stochastic approximation."""
        logits, is_entangled = self._corrected_logits(), self._is_entangled
        if not is_entangled.any():
            return logits
        wanted, shifts = self.pik[self._is_open] @ is_entangled, [0.0]
        with borrow(1) as state:
            for trial in range(int(np.clip(_TRIED_UNITS / logits.size, 20, 600))):
                numbers = uniforms(state, logits.size)
                found = self._shares(numbers, logits + shifts[-1] * is_entangled) @ is_entangled
                shifts.append(shifts[-1] + (1 - found / wanted) / (trial + 4) ** 0.7)
        return np.asarray(logits + np.mean(shifts[len(shifts) // 4 :]) * is_entangled)

    def _shares(self, numbers: Floats, logits: Floats) -> Floats:
        """The linear programme's solution for the open units."""
        sizes = self._members.T @ self.pik[self._is_open]
        with muted():
            solution = optimize.linprog(
                special.logit(numbers.clip(1e-16, 1 - 1e-16)) - logits,
                A_eq=self._members.T,
                b_eq=np.where(np.abs(sizes - sizes.round()) < 1e-6, sizes.round(), sizes),
                bounds=(0, 1),
                method="highs-ds",
                options={"presolve": False},
            )
        if solution.x is None:
            raise ConvergenceError(f"no sample has the planned sizes: {solution.message}")
        return np.where(np.abs(solution.x - 0.5) > 0.5 - 1e-7, solution.x.round(), solution.x)

    def on_numbers(self, numbers: Floats) -> Mask:
        """The sample for a permanent random number of each unit."""
        sample = self.pik >= 1
        if not self._is_open.any():
            return sample
        numbers = numbers[self._is_open]
        shares = self._shares(numbers, self._target_logits)
        if (rest := np.flatnonzero(shares % 1)).size:
            planned = self.planned[np.flatnonzero(self._is_open)[rest]]
            # The numbers fix the sample, and so they fix the landing's seed.
            seed = zlib.crc32(numbers[rest].round(9).astype("<f8").tobytes()) // 2
            shares[rest] = _quietly(_cube(shares[rest], planned[:, planned.any(axis=0)]), seed)
        sample[self._is_open] = shares == 1
        return sample
