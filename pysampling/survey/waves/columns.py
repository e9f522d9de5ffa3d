"""The columns of the tables across waves: a change, an index, and a linear combination."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats

from ...variance.intervals import t_quantile
from ..figures.figure import TableColumns, with_limits
from ..figures.shares import beta_limits
from ..tables.difference import with_t_test
from .contrasts import WaveFigures

#: By the number of each wave in a table's figure, the derivative by that wave's own.
Slopes = dict[int, Floats]


def _nonzero(figures: WaveFigures, base: Slopes, level: float, name: str, result: str) -> Floats:
    """The sum of some figures, to divide by; NaN where it is 0."""
    values = np.sum([a * figures.values[s] for s, a in base.items()], axis=0)
    variances, df = figures.contrast(base, level)
    figures.domains.warn(values == 0, f"{name} is 0, so it has no {result}")
    values = np.where(values == 0, np.nan, values)
    figures.domains.warn(
        t_quantile(df, level) * np.sqrt(variances) > np.abs(values),
        f"the interval of {name} reaches 0, so that of its {result} is unreliable",
    )
    return values


def _without_empty_limits(
    columns: TableColumns, figures: WaveFigures, slopes: Slopes
) -> TableColumns:
    """A level that no sampled unit has, or has changed, may be rare and not absent."""
    waves = [figures.waves[s] for s in slopes]
    if not all(wave.estimate.linearised.is_of_indicator for wave in waves):
        return columns
    is_unseen = (columns["se"] == 0) & ~np.all([wave.is_census for wave in waves], axis=0)
    is_pure = np.isin([wave.values for wave in waves], [0, 1]).all(axis=0)
    is_unseen &= is_pure | (waves[0].variances > 0)
    return columns | {key: np.where(is_unseen, np.nan, columns[key]) for key in ("lower", "upper")}


def change_of(figures: WaveFigures, relative: bool, level: float) -> tuple[TableColumns, Slopes]:
    """With r = θ₂ / θ₁, a relative change has the error of (θ₂ - r θ₁) / |θ₁|."""
    before, after = figures.waves
    sizes = ratios = np.ones(before.values.size)
    if relative:
        base = _nonzero(figures, {0: sizes}, level, "the earlier figure", "relative change")
        sizes, ratios = np.abs(base), after.values / base
    slopes = {0: -ratios / sizes, 1: 1 / sizes}
    variances, df = figures.contrast(slopes, level)
    estimates, gross = (after.values - before.values) / sizes, np.abs(figures.values).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = with_t_test(estimates, np.sqrt(variances), df, gross / sizes, level) | {
            "before": before.values,
            "after": after.values,
            "correlation": figures.covariances(0, 1) / np.sqrt(before.variances * after.variances),
            "n_before": before.counts,
            "n_after": after.counts,
        }
    return _without_empty_limits(columns, figures, slopes), slopes


def combination_of(
    figures: WaveFigures, weights: dict[int, float], is_share: bool, level: float
) -> tuple[TableColumns, Slopes]:
    """Σ weight × θ. If that ``is_share``, it has the limits of Korn and Graubard."""
    slopes = {s: np.full(figures.values.shape[1], weight) for s, weight in weights.items()}
    variances, df = figures.contrast(slopes, level)
    parts = np.array([weight * figures.values[s] for s, weight in weights.items()])
    estimates, se = parts.sum(axis=0), np.sqrt(variances)
    columns = with_t_test(estimates, se, df, np.abs(parts).sum(axis=0), level)
    counts = np.sum([figures.waves[s].counts for s in weights], axis=0)
    columns |= with_limits(estimates, se, df, counts, level)
    if min(weights.values()) < 0:
        del columns["cv"]
    if is_share:
        shares, most = estimates.clip(0, 1), np.max([figures.waves[s].counts for s in weights], 0)
        effective = shares * (1 - shares) / np.where(se > 1e-9, variances, np.nan)
        limits = beta_limits(shares, effective, most, df, level)
        for name, limit in zip(("lower", "upper"), limits, strict=True):
            columns[name] = np.where(se > 1e-9, limit, columns[name])
    return _without_empty_limits(columns, figures, slopes), slopes


def indices_of(
    figures: WaveFigures, base: list[int], level: float
) -> list[tuple[TableColumns, Slopes]]:
    """For each wave, 100 θ / β with the mean β of the ``base``."""
    weights = {s: np.full(figures.values.shape[1], 1 / len(base)) for s in base}
    divisors = _nonzero(figures, weights, level, "the figure of base", "index")
    figures.domains.warn(
        divisors < 0, "the figure of base is negative, so its index falls as the figure rises"
    )
    found = []
    for t, wave in enumerate(figures.waves):
        indices = 100 * (wave.values / divisors)
        slopes = {s: -indices * weight / divisors for s, weight in weights.items()}
        slopes[t] = slopes.get(t, 0) + 100 / divisors
        variances, df = figures.contrast(slopes, level)
        columns = with_limits(indices, np.sqrt(variances), df, wave.counts, level)
        is_base = base == [t]
        found.append(
            (columns if is_base else _without_empty_limits(columns, figures, slopes), slopes)
        )
    return found
