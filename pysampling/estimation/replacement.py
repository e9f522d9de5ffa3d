"""Estimators for samples with replacement (Tillé 2006, Sections 2.16, 4.5, 4.6, 5.3 and 5.4)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from rcompat.arrays import Floats, Ints

from .. import inputs
from .._lazy import optimize
from .._results import Result
from ..designs.replacement import Multinomial, WithReplacement
from ..errors import InputError
from ..typing import Values
from ..variance.approximations import exact
from ..variance.forms import horvitz_thompson_form, spread

Form = Literal["plain", "improved", "distinct"]


@dataclass(frozen=True, eq=False)
class Estimate(Result):
    """An estimated total.

    Attributes
    ----------
    total : float
        The estimate.
    variance : float
        An unbiased estimate of its variance; NaN from a single draw.
    """

    total: float
    variance: float


def _moments_given_units(
    expected: Floats, draws: int, expanded: Floats
) -> tuple[float, float, float]:
    """Given which units a multinomial sample holds: the means of T = Σ S e, of T² and of Σ S e².

    The counts are then Poisson counts of at least 1 with a given sum. Cauchy's integral, on the
    circle where that sum is likeliest, picks the coefficient from their generating functions.
    """
    extra = draws - expected.size
    if extra == 0:
        return expanded.sum(), expanded.sum() ** 2, float(expanded @ expanded)
    shares = expected / expected.sum()
    radius = optimize.brentq(
        lambda r: (r * shares / -np.expm1(-r * shares)).sum() - draws, extra / 2, 2 * draws
    )
    nodes = int(14 * math.sqrt(2 * extra) + 40) | 1
    logs, moments = [], []
    for angle in np.arange(nodes // 2 + 1) * (2 * math.pi / nodes):
        rates = radius * shares * np.exp(1j * angle)
        side = np.where(rates.real > 0, -1, 1)  # exp(side × rate) cannot overflow
        gap = side * np.expm1(side * rates)
        logs.append((np.log(gap / rates) + rates * (side < 0)).sum() - 1j * extra * angle)
        means = rates / gap + rates * (side > 0)
        total, variances = means @ expanded, means * (1 + rates - means)
        moments.append((total, total**2 + variances @ expanded**2, means @ expanded**2))
    weights = np.exp(np.array(logs) - logs[0].real)
    weights[0] /= 2
    first, second, squares = (weights @ np.array(moments)).real / weights.real.sum()
    return first, second, squares


def _multinomial(values: Floats, counts: Ints, expected: Floats, improved: bool) -> Estimate:
    draws, expanded = int(counts.sum()), values / expected
    factor = draws / (draws - 1) if draws > 1 else math.nan
    if not improved:
        return Estimate(
            float(counts @ expanded), factor * spread(expanded, counts.astype(np.float64))
        )
    centre = float(expanded.mean())
    first, second, squares = _moments_given_units(expected, draws, expanded - centre)
    # The mean of the plain variance estimator, less the variance that averaging removed.
    variance = factor * (squares - second / draws) - (second - first**2)
    return Estimate(float(first + draws * centre), float(variance))


def _checked_form(design: WithReplacement, form: Form) -> Form:
    if not isinstance(design, WithReplacement):
        raise InputError(f"design must be a design with replacement, not {design!r}")
    return inputs.as_choice(form, "form", get_args(Form))


def hansen_hurwitz(
    y: Values, counts: Values, design: WithReplacement, form: Form = "plain"
) -> Estimate:
    """Estimate a total from a sample with replacement.

    Parameters
    ----------
    y : array_like
        The values of all N units, or of the distinct sampled units in frame order.
    counts : array_like
        The sample, as ``design.draw()`` returns it.
    design : Design
        ``Multinomial``, ``SimpleRandomWR``, ``PoissonWR`` or ``BernoulliWR``.
    form : {"plain", "improved", "distinct"}
        ``"plain"`` is Σ counts × y / pik. ``"improved"`` is its mean given the distinct units,
        which is never worse. ``"distinct"`` is the Horvitz-Thompson estimator on those units.

    Returns
    -------
    Estimate
        The ``total`` and its estimated ``variance``.

    Examples
    --------
    >>> from pysampling.designs import SimpleRandomWR
    >>> design = SimpleRandomWR(3, 3)
    >>> round(hansen_hurwitz([1, 4], [2, 1, 0], design, "improved").total, 9)
    7.5
    """
    form = _checked_form(design, form)
    inputs.require_aligned(y=y, counts=counts)
    sample = inputs.require_whole(inputs.as_vector(counts, "counts"), "counts")
    inputs.require_length(sample, "counts", design.N, "the design")
    inputs.require((sample == 0) | (design.pik > 0), sample, "counts", "that unit has pik 0")
    if design.n not in (None, sample.sum()):
        raise InputError(f"counts sum to {sample.sum()}, but the design makes {design.n} draws")
    units, values = np.flatnonzero(sample), inputs.as_vector(y, "y", empty=True)
    values = values[units] if values.size == design.N else values
    inputs.require_length(values, "y", units.size, "the set of sampled units")
    if units.size == 0:
        return Estimate(0.0, 0.0)
    if isinstance(design, Multinomial) and form != "distinct":
        return _multinomial(values, sample[units], design.pik[units], form == "improved")
    if form == "plain":
        expanded = values / design.pik[units]
        return Estimate(float(sample[units] @ expanded), float(sample[units] @ expanded**2))
    pik = design.distinct_pik[units]
    expanded = values / pik
    if not isinstance(design, Multinomial):  # independent units: both forms are the same
        return Estimate(float(expanded.sum()), float((1 - pik) @ expanded**2))
    joint = design.distinct_joint(sample > 0)
    variance = float(horvitz_thompson_form(expanded, pik, joint)) if design.n > 1 else math.nan
    return Estimate(float(expanded.sum()), variance)


def _improved_variance(values: Floats, design: Multinomial) -> float:
    N, draws = design.N, design.n or 0
    if np.ptp(design.pik) == 0 and N > 1 and draws > 0:
        # Result 17 gives the mean of 1 / (the number of distinct units).
        return float(N * values.var(ddof=1) * ((np.arange(1, N) / N) ** (draws - 1)).sum())
    listed = design.enumerate()
    totals = listed.samples @ (values / np.where(design.pik > 0, design.pik, np.inf))
    sets = np.unique(listed.samples > 0, axis=0, return_inverse=True)[1].ravel()
    chances = np.bincount(sets, listed.probabilities).astype(np.float64)
    return spread(np.bincount(sets, listed.probabilities * totals) / chances, chances)


def hansen_hurwitz_variance(y: Values, design: WithReplacement, form: Form = "plain") -> float:
    """The true variance of :func:`hansen_hurwitz`.

    For ``"improved"`` under simple random sampling of m units with replacement, it is
    N S² Σ (j / N)^(m - 1) over j below N. Unequal probabilities have no formula, so their samples
    are enumerated, which takes a small N.

    Parameters
    ----------
    y : array_like
        The values of the whole population.
    design, form
        As for :func:`hansen_hurwitz`.

    Returns
    -------
    float
        The variance of the total.

    References
    ----------
    Tillé (2006), *Sampling Algorithms*, Section 4.6.3.

    Examples
    --------
    >>> from pysampling.designs import SimpleRandomWR
    >>> design = SimpleRandomWR(3, 3)
    >>> [round(hansen_hurwitz_variance([1, 4, 7], design, f), 9) for f in ("plain", "improved")]
    [18.0, 15.0]
    """
    form, values = _checked_form(design, form), inputs.as_vector(y, "y")
    inputs.require_length(values, "y", design.N, "the design")
    if not isinstance(design, Multinomial):  # independent units
        pik = design.pik if form == "plain" else design.distinct_pik
        factors = 1 if form == "plain" else 1 - pik
        return float((factors * values**2 / np.where(pik > 0, pik, np.inf)).sum())
    if form == "improved":
        return _improved_variance(values, design)
    if form == "distinct":
        return exact(values, design.distinct_joint())
    drawn = design.pik > 0
    return spread(values[drawn] / design.pik[drawn], design.pik[drawn]) if drawn.any() else 0.0
