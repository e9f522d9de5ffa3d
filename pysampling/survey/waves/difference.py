"""One figure of each wave, and the variance of their change: v₁ + v₂ - 2 c."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...errors import ApproximationWarning, warn
from ...variance.intervals import joined_degrees, t_quantile
from ..estimates.common_labels import common_labels
from ..estimates.domains import Domains
from ..figures.figure import Estimate, TableColumns
from ..linearisation.estimator import Term
from ..link import Link
from ..tables.difference import with_t_test
from .linkage import Linkage

#: A part of the variance that moves a standard error by about a tenth.
_NOTABLE = 0.2
#: Of v₁ + v₂, what rounding alone can leave.
_ROUNDING = 1e-10


class BothDomains:
    """The domains that either wave has. ``columns`` has each one's place in each wave, or -1."""

    def __init__(self, waves: list[Domains]) -> None:
        self.waves = waves
        self.by = waves[0].names
        self.labels = waves[0].index
        self.columns = [np.zeros(1, dtype=np.int64)] * 2
        if self.by:
            labels, self.columns = common_labels([wave.index for wave in waves], "by")
            self.labels = labels.set_names(self.by)
        self.in_both = (self.columns[0] >= 0) & (self.columns[1] >= 0)
        self._warnings: set[str] = set()
        self.warn(
            ~self.in_both,
            "one wave has no sampled unit: its total counts as 0 without error, and it has no mean",
        )

    def warn(self, which: Mask, problem: str) -> None:
        """Say once what holds for ``which`` domains."""
        if which.any() and problem not in self._warnings:
            self._warnings.add(problem)
            where = f"in the domains {self.labels[which][:10].tolist()}, " if self.by else ""
            warn(where + problem, ApproximationWarning)


@dataclass(frozen=True, eq=False)
class WaveFigure:
    """Arrays have an entry for each domain of either wave."""

    estimates: Floats
    variances: Floats
    step_variances: Floats
    df: Floats
    counts: Ints
    is_census: Mask
    terms: dict[Link, Term]


def placed_figure(estimate: Estimate, columns: Ints, is_total: bool) -> WaveFigure:
    """A wave's estimate under the domains of either wave, which has them at ``columns``."""
    domains = estimate.domains
    se, df, terms = estimate.errors

    def placed(values: Any, absent: Any) -> Any:
        return np.where(columns >= 0, values[columns], absent)

    estimates = placed(estimate.values, 0.0 if is_total else np.nan)
    return WaveFigure(
        estimates=estimates,
        variances=np.where(np.isnan(estimates), np.nan, placed(se**2, 0.0)),
        step_variances=placed(estimate.step_variances, 0.0),
        df=placed(df, np.inf),
        counts=placed(domains.groups.sizes, 0),
        is_census=placed(domains.is_census, True),
        terms={term.link: term for term in terms},
    )


def _terms(waves: list[WaveFigure], links: tuple[Link, Link]) -> list[Term] | None:
    terms = [
        wave.terms[link] for wave, link in zip(waves, links, strict=True) if link in wave.terms
    ]
    return terms if len(terms) == 2 else None


def _covariances(linkage: Linkage, domains: BothDomains, waves: list[WaveFigure]) -> list[Floats]:
    """What the samples show of it, and the bound on what they cannot."""
    columns = [places[domains.in_both] for places in domains.columns]
    seen, unseen = np.zeros((2, domains.in_both.size))
    tied = [tie.links for tie in linkage.ties if _terms(waves, tie.links)]
    crossed = [
        tie
        for tie in linkage.crossed
        if not all(any(tie.links[k] is links[k] for links in tied) for k in (0, 1))
    ]
    for tie in [*linkage.ties, *crossed] if domains.in_both.any() else ():
        if (terms := _terms(waves, tie.links)) is not None:
            covariance = tie.covariance(terms, columns)
            seen[domains.in_both] += covariance.seen
            unseen[domains.in_both] += covariance.unseen
    for wave, places in zip(waves, domains.columns, strict=True):
        # A quantile's variance comes from its interval, which its derivative need not give.
        linear = np.sum([term.variances for term in wave.terms.values()], axis=0)[places]
        seen *= np.sqrt(
            np.divide(wave.variances, linear, out=np.ones(places.size), where=linear > 0)
        )
    return [seen, unseen]


def _warn_of_unknown_correlations(
    linkage: Linkage, domains: BothDomains, waves: list[WaveFigure], limits: Floats
) -> None:
    """``limits`` are the covariances from which on it matters."""
    for unknown in linkage.unknown:
        terms = _terms(waves, unknown.links)
        if terms is not None and not (unknown.unless and unknown.unless.holds_for(terms)):
            variances = [
                t.variances[places] for t, places in zip(terms, domains.columns, strict=True)
            ]
            possible = unknown.strength * np.sqrt(variances[0] * variances[1])
            domains.warn(
                domains.in_both & (possible > limits),
                f"the standard error may be too high: {unknown.why}",
            )


def _slopes(
    domains: BothDomains, before: WaveFigure, after: WaveFigure, level: float
) -> tuple[Floats, Floats]:
    """r = θ₂ / θ₁ and |θ₁|, since a relative change has the error of (θ₂ - r θ₁) / |θ₁|."""
    base = np.where(before.estimates == 0, np.nan, before.estimates)
    domains.warn(before.estimates == 0, "the earlier figure is 0, so it has no relative change")
    domains.warn(
        t_quantile(before.df, level) * np.sqrt(before.variances) > np.abs(base),
        "the interval of the earlier figure reaches 0, so that of a relative change is unreliable",
    )
    return after.estimates / base, np.abs(base)


def change_of(
    linkage: Linkage, domains: BothDomains, waves: list[WaveFigure], relative: bool, level: float
) -> TableColumns:
    """The columns of the table."""
    before, after = waves
    ones = np.ones(domains.in_both.size)
    slopes, bases = _slopes(domains, before, after, level) if relative else (ones, ones)
    seen, unseen = _covariances(linkage, domains, waves)
    earlier = slopes**2 * before.variances
    separate = earlier + after.variances
    bound = 2 * np.abs(slopes) * unseen
    variances = separate - 2 * slopes * seen + bound
    variances = np.where(variances < _ROUNDING * separate, 0.0, variances)
    # Figures that move as one also step as one.
    variances += (variances > 0) * (slopes**2 * before.step_variances + after.step_variances)
    domains.warn(
        bound > _NOTABLE * variances,
        "the samples are large for their frame and avoid each other, so they cannot show how the "
        "values persist: the standard error takes the worst case, and may be a tenth or more "
        "too high",
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        _warn_of_unknown_correlations(
            linkage, domains, waves, _NOTABLE * variances / np.abs(2 * slopes)
        )
        df = joined_degrees(
            np.array([earlier, after.variances]), np.array([before.df, after.df]), level
        )
        columns = with_t_test(
            (after.estimates - before.estimates) / bases,
            np.sqrt(variances) / bases,
            np.where(separate > 0, df, np.minimum(before.df, after.df)),
            (np.abs(before.estimates) + np.abs(after.estimates)) / bases,
            level,
        )
        return columns | {
            "before": before.estimates,
            "after": after.estimates,
            "correlation": (seen - unseen) / np.sqrt(before.variances * after.variances),
            "n_before": before.counts,
            "n_after": after.counts,
        }
