"""The twenty variance estimators of Matei and Tillé (2005, Section 4).

Numbers in brackets are their equations. Sums run over the sample, and Σ_U over the population.
With z = y / π, which the code calls ``expanded``, most estimators differ only in the c of

    Σ c (z - z*)²,    z* = Σ c z / Σ c.    (17)

Some take the plain mean z̄ = Σ z / n in place of z*.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..designs.approximations import fixed_point_weights, hajek_weights
from ..errors import InputError
from ..inputs.arrays import labelled
from ..typing import Matrix, Values
from .forms import horvitz_thompson_form, sen_yates_grundy_form, spread
from .methods import first_factors, second_factors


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
    def fpc(self) -> Floats:
        """Each unit's finite population correction, 1 - π."""
        return 1 - self.pik

    @cached_property
    def population(self) -> Floats:
        """The π of the population's units that are neither certain nor null."""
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
        """π (1 - π) over the population."""
        return self.population * (1 - self.population)

    @property
    def sum_of_squared_pik(self) -> float:
        """Σ_U π²."""
        return float(self.population @ self.population)

    def around_weighted_mean(self, c: Floats) -> float:
        """Σ c (z - z*)²."""
        return spread(self.expanded, c)

    def around_plain_mean(self, c: Floats) -> float:
        """Σ c (z - z̄)²."""
        return spread(self.expanded, c, centring=np.ones(self.n))


def _deville1(s: _Sample) -> float:
    """(17) with c = (1 - π) n / (n - 1), of Deville (1993)."""
    return s.around_weighted_mean(s.fpc * first_factors(np.ones(s.n)))


def _deville_weights(s: _Sample) -> Floats:
    """c = (1 - π) / (1 - Σ a²), where a = (1 - π) / Σ (1 - π)."""
    return s.fpc * second_factors(s.fpc)


def _deville2(s: _Sample) -> float:
    """(17) with the second c of Deville (1993)."""
    return s.around_weighted_mean(_deville_weights(s))


def _deville3(s: _Sample) -> float:
    """Σ c (z - z̄)² with the second c of Deville (1993). (21)"""
    return s.around_plain_mean(_deville_weights(s))


def _replacement(s: _Sample) -> float:
    """n / (n - 1) Σ (z - z̄)², as if the sample were drawn with replacement. (18)"""
    return s.around_plain_mean(hajek_weights(np.ones(s.n)))


def _naive(s: _Sample) -> float:
    """(18), times the finite population correction 1 - n / N."""
    return (1 - s.n / s.population.size) * _replacement(s)


def _fixed_point(s: _Sample) -> float:
    """(17) with the c that solve c - c² / Σ c = 1 - π, of Deville and Tillé (2005)."""
    return s.around_weighted_mean(fixed_point_weights(s.fpc))


def _rosen(s: _Sample) -> float:
    """n / (n - 1) Σ (1 - π) (z - A)², of Rosén (1991).

    A is the mean of z under the weights (1 - π) log(1 - π) / π. (20)
    """
    return spread(s.expanded, hajek_weights(s.fpc), centring=s.fpc / s.pik * np.log1p(-s.pik))


def _berger(s: _Sample) -> float:
    """Deville's first, times Σ (1 - π) / Σ_U π (1 - π), of Berger (1998)."""
    return _deville1(s) * s.fpc.sum() / s.diagonal.sum()


def _tille(s: _Sample) -> float:
    """Sen-Yates-Grundy with π_kl = β_k β_l, of Tillé (1996). With c = π / β, (23) is

        Σ c  Σ c (z - z*)²  -  n Σ (z - z̄)².

    The margins β (Σ_U β - β) = (n - 1) π hold for β = b √((n - 1) / Σ_U b), where b is the fixed
    point of b - b² / Σ_U b = π.
    """
    squared_scale = (s.n - 1) / fixed_point_weights(s.population).sum()
    ratios = s.pik / fixed_point_weights(s.population, at=s.pik)
    paired = ratios.sum() * s.around_weighted_mean(ratios) / squared_scale
    return paired - s.n * s.around_plain_mean(np.ones(s.n))


def _from_approximation(s: _Sample, weigh: Callable[..., Floats]) -> float:
    """(17) with c = b / π, where ``weigh`` gives the b of an approximation."""
    b = weigh(s.diagonal, at=s.pik * s.fpc)
    return s.around_weighted_mean(b / s.pik)


def _matei_tille1(s: _Sample) -> float:
    """n (N - 1) / (N (n - 1)) times (17), with c = b / π and the fixed-point b. (22)"""
    correction = (1 - 1 / s.population.size) / (1 - 1 / s.n)
    return correction * _from_approximation(s, fixed_point_weights)


def _population_weights(s: _Sample) -> Floats:
    """c = (1 - π) / (1 - Σ_U d² / π), where d = π (1 - π) / Σ_U π (1 - π). (25)"""
    return s.fpc / (1 - s.diagonal @ (1 - s.population) / s.diagonal.sum() ** 2)


def _matei_tille2(s: _Sample) -> float:
    """Σ c (z - z̄)² with the c from the population. (24)"""
    return s.around_plain_mean(_population_weights(s))


def _matei_tille3(s: _Sample) -> float:
    """(17) with the c from the population. (26)"""
    return s.around_weighted_mean(_population_weights(s))


def _matei_tille4(s: _Sample) -> float:
    """(17) with c = b / π and Hájek's b, over 1 - Σ_U b / n². (27)"""
    correction = 1 - hajek_weights(s.diagonal).sum() / s.n**2
    return _from_approximation(s, hajek_weights) / correction


def _matei_tille5(s: _Sample) -> float:
    """(17) with c = b / π and the fixed-point b, over 1 - Σ_U b / n². (29)"""
    correction = 1 - fixed_point_weights(s.diagonal).sum() / s.n**2
    return _from_approximation(s, fixed_point_weights) / correction


def _brewer(s: _Sample, excess: Floats | float) -> float:
    """Σ (1 / e - π) (z - z̄)², with e = (n - 1) / (n - ``excess``), of Brewer (2002). (30)"""
    return s.around_plain_mean((s.n - excess) / (s.n - 1) - s.pik)


def _brewer1(s: _Sample) -> float:
    """e = (n - 1) / (n - Σ_U π² / n)."""
    return _brewer(s, excess=s.sum_of_squared_pik / s.n)


def _brewer2(s: _Sample) -> float:
    """e = (n - 1) / (n - π)."""
    return _brewer(s, excess=s.pik)


def _brewer3(s: _Sample) -> float:
    """e = (n - 1) / (n - 2 π + Σ_U π² / n)."""
    return _brewer(s, excess=2 * s.pik - s.sum_of_squared_pik / s.n)


def _brewer4(s: _Sample) -> float:
    """e = (n - 1) / (n - ((2 n - 1) π - Σ_U π²) / (n - 1))."""
    return _brewer(s, excess=((2 * s.n - 1) * s.pik - s.sum_of_squared_pik) / (s.n - 1))


Estimator = Literal[
    "horvitz_thompson",
    "sen_yates_grundy",
    "deville1",
    "deville2",
    "deville3",
    "replacement",
    "naive",
    "fixed_point",
    "rosen",
    "berger",
    "tille",
    "matei_tille1",
    "matei_tille2",
    "matei_tille3",
    "matei_tille4",
    "matei_tille5",
    "brewer1",
    "brewer2",
    "brewer3",
    "brewer4",
]
_FORMULAS: dict[Estimator, Callable[[_Sample], float]] = {
    "deville1": _deville1,
    "deville2": _deville2,
    "deville3": _deville3,
    "replacement": _replacement,
    "naive": _naive,
    "fixed_point": _fixed_point,
    "rosen": _rosen,
    "berger": _berger,
    "tille": _tille,
    "matei_tille1": _matei_tille1,
    "matei_tille2": _matei_tille2,
    "matei_tille3": _matei_tille3,
    "matei_tille4": _matei_tille4,
    "matei_tille5": _matei_tille5,
    "brewer1": _brewer1,
    "brewer2": _brewer2,
    "brewer3": _brewer3,
    "brewer4": _brewer4,
}
_WITH_JOINT: dict[Estimator, Callable[[Floats, Floats, Floats], Any]] = {
    "horvitz_thompson": horvitz_thompson_form,
    "sen_yates_grundy": sen_yates_grundy_form,
}
#: The methods of :func:`estimate`.
ESTIMATORS = (*_WITH_JOINT, *_FORMULAS)


def estimate(
    y: Values,
    pik: Values,
    method: Estimator = "deville1",
    population_pik: Values | None = None,
    joint: Matrix | None = None,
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
    method = inputs.as_choice(method, "method", ESTIMATORS)
    expanded = values / probabilities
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


def without_joint(
    expanded: Floats, pik: Floats, method: Estimator, population: Floats | None
) -> float:
    """:func:`estimate` on checked arguments; ``expanded`` is y / pik."""
    is_open = pik < 1
    count = np.count_nonzero(is_open)
    if count == 0:
        return 0.0
    if count == 1:
        raise InputError(
            "pik has one value below 1: a variance needs two units that were not certain"
        )
    if count < pik.size:
        expanded = expanded[is_open]
        pik = pik[is_open]
    return float(_FORMULAS[method](_Sample(expanded, pik, method, population)))
