"""The twenty variance estimators of Matei and Tillé (2005, Section 4)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcompat.arrays import Floats

from .. import inputs
from ..designs.approximations import fixed_point_weights, hajek_weights
from ..errors import InputError
from ..inputs.arrays import labelled
from .forms import horvitz_thompson_form, sen_yates_grundy_form, spread


@dataclass
class _Sample:
    """The sampled units that were not certain. ``expanded`` is y / pik."""

    expanded: Floats
    pik: Floats
    method: str
    population_pik: Floats | None

    @property
    def n(self) -> int:
        return self.pik.size

    @property
    def rest(self) -> Floats:
        return 1 - self.pik

    @cached_property
    def population(self) -> Floats:
        if self.population_pik is None:
            raise InputError(f"method={self.method!r} needs population_pik, the pik of all units")
        pik = self.population_pik[self.population_pik % 1 > 0]
        if abs(pik.sum() - self.n) > 0.01:
            raise InputError(
                f"population_pik gives {pik.sum():.6g} units below probability 1, but the sample "
                f"has {self.n}: both must come from one design of fixed size"
            )
        return pik

    @property
    def diagonal(self) -> Floats:
        return self.population * (1 - self.population)

    @property
    def squares(self) -> float:
        return float(self.population @ self.population)

    def around_weighted_mean(self, weights: Floats) -> float:
        return spread(self.expanded, weights)

    def around_plain_mean(self, weights: Floats) -> float:
        return spread(self.expanded, weights, np.ones(self.n))

    def deville_weights(self) -> Floats:
        rest = self.rest
        return rest / (1 - rest.dot(rest) / rest.sum() ** 2)

    def population_weights(self) -> Floats:
        return self.rest / (1 - self.diagonal @ (1 - self.population) / self.diagonal.sum() ** 2)

    def carried_over(self, weigh: Callable[..., Floats]) -> Floats:
        """b / π for the sampled units, where b are the weights of an approximation."""
        return weigh(self.diagonal, self.pik * self.rest) / self.pik

    def corrected(self, weigh: Callable[..., Floats]) -> float:
        correction = 1 - weigh(self.diagonal).sum() / self.n**2
        return self.around_weighted_mean(self.carried_over(weigh)) / correction

    def brewer(self, excess: Floats | float) -> float:
        """Brewer's family, with 1 / e = (n - excess) / (n - 1)."""
        return self.around_plain_mean((self.n - excess) / (self.n - 1) - self.pik)

    def tille(self) -> float:
        """Sen-Yates-Grundy with π_kl = β_k β_l. Fitting β to the margins is a fixed point too."""
        scale = (self.n - 1) / fixed_point_weights(self.population).sum()
        ratios = self.pik / fixed_point_weights(self.population, self.pik)
        paired = ratios.sum() * self.around_weighted_mean(ratios) / scale
        return paired - self.n * self.around_plain_mean(np.ones(self.n))


def _replacement(s: _Sample) -> float:
    return s.around_plain_mean(hajek_weights(np.ones(s.n)))


def _deville1(s: _Sample) -> float:
    return s.around_weighted_mean(hajek_weights(s.rest))


def _estimator1(s: _Sample) -> float:
    correction = (1 - 1 / s.population.size) / (1 - 1 / s.n)
    return correction * s.around_weighted_mean(s.carried_over(fixed_point_weights))


_FORMULAS: dict[str, Callable[[_Sample], float]] = {
    "deville1": _deville1,
    "deville2": lambda s: s.around_weighted_mean(s.deville_weights()),
    "deville3": lambda s: s.around_plain_mean(s.deville_weights()),
    "replacement": _replacement,
    "naive": lambda s: (1 - s.n / s.population.size) * _replacement(s),
    "fixed_point": lambda s: s.around_weighted_mean(fixed_point_weights(s.rest)),
    "rosen": lambda s: spread(s.expanded, hajek_weights(s.rest), s.rest / s.pik * np.log1p(-s.pik)),
    "berger": lambda s: _deville1(s) * s.rest.sum() / s.diagonal.sum(),
    "tille": _Sample.tille,
    "matei_tille1": _estimator1,
    "matei_tille2": lambda s: s.around_plain_mean(s.population_weights()),
    "matei_tille3": lambda s: s.around_weighted_mean(s.population_weights()),
    "matei_tille4": lambda s: s.corrected(hajek_weights),
    "matei_tille5": lambda s: s.corrected(fixed_point_weights),
    "brewer1": lambda s: s.brewer(s.squares / s.n),
    "brewer2": lambda s: s.brewer(s.pik),
    "brewer3": lambda s: s.brewer(2 * s.pik - s.squares / s.n),
    "brewer4": lambda s: s.brewer(((2 * s.n - 1) * s.pik - s.squares) / (s.n - 1)),
}
_WITH_JOINT: dict[str, Callable[[Floats, Floats, Floats], Any]] = {
    "horvitz_thompson": horvitz_thompson_form,
    "sen_yates_grundy": sen_yates_grundy_form,
}
#: The methods of :func:`estimate`.
ESTIMATORS = (*_WITH_JOINT, *_FORMULAS)


def estimate(
    y: ArrayLike,
    pik: ArrayLike,
    method: str = "deville1",
    population_pik: ArrayLike | None = None,
    joint: ArrayLike | None = None,
) -> float:
    """Estimate the variance of the Horvitz-Thompson total from one sample.

    All methods but ``"horvitz_thompson"`` assume a fixed size. Those that need no ``joint`` take
    linear time and assume high entropy. Certain units add nothing, and count in neither N nor n.

    Parameters
    ----------
    y, pik : array_like
        The values and the inclusion probabilities of the sampled units.
    method : str
        From the sample alone: ``"deville1"`` to ``"deville3"``, ``"fixed_point"``, ``"rosen"``,
        ``"replacement"``, ``"brewer2"``. With ``population_pik``: ``"naive"``, ``"berger"``,
        ``"tille"``, ``"matei_tille1"`` to ``"matei_tille5"``, ``"brewer1"``, ``"brewer3"``,
        ``"brewer4"``. With ``joint``: ``"horvitz_thompson"``, ``"sen_yates_grundy"``.
    population_pik : array_like, optional
        The inclusion probabilities of all units.
    joint : array_like, optional
        The joint probabilities of the sampled units, as from ``design.joint(sample)``.

    Returns
    -------
    float
        The estimate. Those that use ``joint`` can be negative.

    References
    ----------
    Matei and Tillé (2005), *Journal of Official Statistics* 21, 543–570, Section 4.

    Examples
    --------
    >>> estimate([1, 3], [0.5, 0.5])
    8.0
    """
    values, probabilities = inputs.as_vectors(y=y, pik=pik)
    probabilities = inputs.as_sample_probabilities(probabilities)
    method, expanded = inputs.as_choice(method, "method", ESTIMATORS), values / probabilities
    if method in _WITH_JOINT:
        if joint is None:
            raise InputError(f"method={method!r} needs joint, as from design.joint(sample)")
        inputs.require_aligned(y=y, pik=pik, joint=labelled(joint))
        matrix = inputs.as_joint(joint, "joint", values.size, "y")
        agrees = np.isclose(matrix.diagonal(), probabilities, rtol=1e-4, atol=0)
        inputs.require(agrees, probabilities, "pik", "the diagonal of joint must hold the same")
        return float(_WITH_JOINT[method](expanded, probabilities, matrix))
    population = None
    if population_pik is not None:
        population = inputs.as_probabilities(population_pik, "population_pik")
    return without_joint(expanded, probabilities, method, population)


def without_joint(expanded: Floats, pik: Floats, method: str, population: Floats | None) -> float:
    """:func:`estimate` on checked arguments; ``expanded`` is y / pik."""
    is_open = pik < 1
    if (count := np.count_nonzero(is_open)) == 1:
        raise InputError(
            "pik has one value below 1: a variance needs two units that were not certain"
        )
    if count < pik.size:
        expanded, pik = expanded[is_open], pik[is_open]
    return float(_FORMULAS[method](_Sample(expanded, pik, method, population))) if count else 0.0
