"""Replicate weights that came with a sample, and those after each step that was redone on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ...._lazy import linalg
from ....errors import ApproximationWarning, ConvergenceError, InfeasibleError, warn
from ....variance.quadratic import Combinations, QuadraticForm, Variables
from ...chain import Chain
from ...jacobian import Changes, Jacobian, Map
from ...link import FixedLink, Level, Link, Phase, RemainingVariance, Variance
from ..stage_link import Selection

#: From a replicate's weights, and how often it counts each row, to its weights after a step.
Step = Callable[[Floats, Floats], Floats]
_ROWS_AT_ONCE = 50_000


def _rank_of(replicates: Floats, rows: Ints) -> int:
    """That of some ``rows``, with R's tolerance of 1e-5 on the columns."""
    block = replicates.take(rows[:_ROWS_AT_ONCE], axis=0)
    gram = block.T @ block if rows.size > replicates.shape[1] else block @ block.T
    for start in range(_ROWS_AT_ONCE, rows.size, _ROWS_AT_ONCE):
        block = replicates.take(rows[start : start + _ROWS_AT_ONCE], axis=0)
        gram += block.T @ block
    scales = 1 / np.sqrt(gram.diagonal()).clip(min=1e-150)
    gram *= scales
    gram *= scales[:, None]
    return int(linalg.lapack.dpstrf(gram.T, tol=1e-10, overwrite_a=True)[2])


def degrees_of(replicates: Floats, rows: Ints, most: float) -> float:
    """The rank of some ``rows`` less 1, as in R, but no more than the ``most``."""
    # Mostly a few of the rows have the full rank already.
    steps = [max(rows.size // (k * replicates.shape[1] + 8), 1) for k in (1, 50)]
    for step in dict.fromkeys([*steps, 1]):
        if (found := _rank_of(replicates, rows[::step]) - 1) >= most:
            break
    return min(found, most)


@dataclass(frozen=True, eq=False)
class _OfReplicates(QuadraticForm):
    """The form whose roots are the scaled changes of the ``link``'s replicates. Those would be a
    second copy of its matrix, and are never formed."""

    link: GivenReplicates

    @property
    def size(self) -> int:
        return self.link.scales.size

    def _rooted(self, columns: Variables) -> Floats:
        return self.link.changes(columns) * np.sqrt(self.link.scales)

    def values(self, columns: Variables, sums: Combinations | None = None) -> Floats:
        roots = self._rooted(columns)
        return np.square(roots if sums is None else sums.of(roots)).sum(axis=1)

    def covariances(self, columns: Variables) -> Floats:
        roots = self._rooted(columns)
        return np.asarray(roots @ roots.T)

    def half_gradient(self, variables: Variables, rows: Ints, columns: Ints) -> Floats:
        changes = (self.link.changes(variables) * self.link.scales)[columns]
        moves = self.link.replicates[rows] - self.link.factors[rows, None]
        return np.asarray(np.einsum("kr,kr->k", moves, changes))

    def perturbations(self, noise: Floats) -> Floats:
        noise = np.sqrt(self.link.scales)[:, None] * noise
        return self.link.replicates @ noise - np.outer(self.link.factors, noise.sum(axis=0))


@dataclass(frozen=True, eq=False)
class GivenWeights(FixedLink):
    """Known factors of any scale, which say nothing of the probabilities."""

    kind = "weights"

    factors: Floats

    def carry(self, level: Level) -> Level:
        return replace(
            level.scaled(self.factors),
            pik=np.full(self.factors.size, np.nan),
            design_weights=level.weights * self.factors,
            is_active=self.factors != 0,
        )

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map(self.factors))

    def record(self) -> dict[str, Any]:
        return {"factors": self.factors}

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> GivenWeights:
        return cls(record["factors"])


@dataclass(frozen=True, eq=False)
class GivenReplicates(GivenWeights):
    """The variance is Σ scale (θ_r - θ)². It holds all that happened before."""

    kind = "replicates"

    #: Rows by replicates, and the scale of each replicate.
    replicates: Floats
    scales: Floats
    degrees: float
    #: Their columns, if they came as such.
    names: list[str]
    #: A file from before version 3 keeps the standard errors that it had, but for take-all units.
    is_from_old_file: bool = False

    def counts(self, rows: Any, replicates: Any = slice(None)) -> Floats:
        """How often some ``replicates`` count each of some ``rows``."""
        weights = np.where(self.factors[rows] != 0, self.factors[rows], np.inf)
        return np.asarray((self.replicates[rows, replicates].T / weights).T)

    def changes(self, derivative: Variables) -> Floats:
        """Figures by replicates: what each does to the total of a ``derivative``."""

        def moved(matrix: Any) -> Floats:
            return matrix.T @ self.replicates - (matrix.T @ self.factors)[:, None]

        shared = derivative.coefficients.T @ moved(derivative.shared.matrix)
        return moved(derivative.direct) + shared

    def _left_over(self) -> Floats:
        """The share of a row's later variance that the replicates lack: all, for a take-all unit.

        They hold Σ scale (count - 1)² of it. For a bootstrap that is 1 only up to its simulation
        error, so a row counts only where it falls clearly short.
        """
        matrix, scales = self.replicates, self.scales
        if np.ptp(scales) == 0:  # twice as quick
            squares = scales[0] * np.einsum("kr,kr->k", matrix, matrix)
        else:
            squares = np.einsum("kr,kr,r->k", matrix, matrix, scales)
        weights = np.where(self.factors != 0, self.factors, np.inf)
        held = (squares / weights - 2 * (matrix @ scales)) / weights + scales.sum()
        least = 0.01 if self.is_from_old_file else max(0.5, 1 - 4 * np.sqrt(2 / scales.size))
        return np.where(held < least, 1 - held.clip(min=0), 0.0)

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        rows = np.arange(self.factors.size)
        phase = Phase(np.zeros(rows.size), rows, np.zeros_like(rows), len(level.stages))
        shares = tuple(share * self._left_over() for share in remaining.shares)
        after = replace(phase.entered(remaining, level), shares=shares, most_degrees=self.degrees)
        return Variance(_OfReplicates(None, None, self), after)

    def record(self) -> dict[str, Any]:
        given = {"replicates": self.replicates, "scales": self.scales, "df": self.degrees}
        return super().record() | given | ({} if self.is_from_old_file else {"names": self.names})

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> GivenReplicates:
        parts = record["factors"], record["replicates"], record["scales"], record["df"]
        return cls(*parts, record.get("names", []), "names" not in record)


@dataclass(frozen=True, eq=False)
class Redone(FixedLink):
    """The given ``replicates`` after the steps before this link, each done again on each."""

    kind = "redone"

    replicates: Floats

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map())

    def record(self) -> dict[str, Any]:
        return {"replicates": self.replicates}

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Redone:
        return cls(record["replicates"])


def given_replicates(chain: Chain) -> GivenReplicates | None:
    """The link that brought them, if the sample has any."""
    return next(iter(chain.of_kind(GivenReplicates)), None)


def _linearised_since(chain: Chain, end: int) -> tuple[int, Floats, list[int]]:
    """The position of the last known replicates before ``end``, those, and the positions of the
    later links that change the weights."""
    start, known = next(
        (k, link)
        for k, link in reversed([*enumerate(chain.links[:end])])
        if isinstance(link, (GivenReplicates, Redone))
    )
    later = [k for k in range(start + 1, end) if chain.links[k].made_column is None]
    return start, known.replicates, later


def passed_on(chain: Chain, positions: list[int], changes: Floats) -> Floats:
    """What ``changes`` in the weights become after the links at these ``positions``."""
    jacobians = [chain.links[k].jacobian(-1) for k in positions]
    moved = Changes(changes, None)
    for k, jacobian in enumerate(jacobians):
        moved = jacobian.forward(moved, None, any(later.by_size for later in jacobians[k + 1 :]))
    return moved.of_count


def replicates_before(chain: Chain, end: int) -> Floats:
    """The replicate weights before the link ``end``. A step that was not redone is linearised."""
    start, replicates, later = _linearised_since(chain, end)
    if not later:
        return replicates
    changes = passed_on(chain, later, replicates - chain.levels[start].weights[:, None])
    return changes + chain.levels[end - 1].weights[:, None]


def counts_before(chain: Chain, end: int) -> Floats:
    """How often each given replicate has each of the rows before the link ``end``."""
    given = given_replicates(chain)
    assert given is not None
    rows = np.arange(given.factors.size)
    for link in chain.links[chain.links.index(given) + 1 : end]:
        rows = rows if link.parent_rows is None else rows[link.parent_rows]
    return given.counts(rows)


def linearised_steps(chain: Chain) -> list[Link]:
    """The links that change the weights after the last replicates that are known exactly."""
    later = _linearised_since(chain, len(chain.links))[2]
    return [chain.links[k] for k in later if not isinstance(chain.links[k], Selection)]


def then_redone(chain: Chain, link: Link, step: Step, note: str | None = None) -> Chain:
    """With a ``link`` that changes the weights, whose ``step`` is done again on given replicates.

    A bound on a weight holds for each time that a row counts, or it would absorb the replicate.
    """
    given = given_replicates(chain)
    if given is None:
        return chain.then(link, note)
    linearised = chain.then(link, note and f"{note}; linearised on the replicates")
    if linearised_steps(chain):
        return linearised
    before, ancestors = replicates_before(chain, len(chain.links)), chain.estimator.ancestors(given)
    replicates = np.empty(before.shape)
    for number in range(before.shape[1]):
        try:
            replicates[:, number] = step(before[:, number], given.counts(ancestors, number))
        except (InfeasibleError, ConvergenceError) as error:
            problem = f"in replicate {number + 1}, {error}"
            # On the rows as they were given, the user can ask for a step that all replicates bear.
            if not chain.imputed and np.array_equal(linearised.is_active, given.factors != 0):
                raise type(error)(problem) from None
            warn(
                f"{problem}. This step cannot be repeated on every replicate, so its effect on "
                "the variance, and that of all later steps, is linearised instead. To have it "
                "repeated, merge sparse categories or widen any bounds",
                ApproximationWarning,
            )
            return linearised
    # Earlier replicates are kept only for an imputation, or where the answers count the links.
    is_counted = chain.answers is not None and chain.answers.first_link == len(chain.links)
    if isinstance(chain.links[-1], Redone) and not is_counted:
        chain = replace(chain, links=chain.links[:-1])
    return chain.then(link, note).then(Redone(replicates))
