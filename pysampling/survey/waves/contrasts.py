"""One figure of each wave, and the variance of a sum Σ a θ of them: ΣΣ a a' c."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...errors import ApproximationWarning, warn
from ...variance.intervals import joined_degrees
from ..estimates.common_labels import common_labels
from ..estimates.domains import Domains
from ..figures.figure import Estimate
from ..linearisation.estimator import Term
from ..link import Link
from .lasting_gaps import Inheritance
from .linkage import Linkage
from .ties import Covariance, TieOfErrors, scales_of_errors

#: A part of the variance that moves a standard error by about a tenth.
_NOTABLE = 0.2
#: Of the waves' own variances or figures, what rounding alone can leave.
_ROUNDING = 1e-10


class CommonDomains:
    """The domains that any wave has. ``columns`` has each one's place in each wave, or -1."""

    def __init__(self, waves: list[Domains]) -> None:
        self.waves = waves
        self.by = waves[0].names
        self.labels = waves[0].index
        self.columns = [np.zeros(1, dtype=np.int64)] * len(waves)
        if self.by:
            labels, self.columns = common_labels([wave.index for wave in waves], "by")
            self.labels = labels.set_names(self.by)
        self._warnings: set[str] = set()
        self.warn(
            np.min(self.columns, axis=0) < 0,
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
    """A wave's ``estimate``. Arrays have an entry for each domain of any wave."""

    estimate: Estimate
    #: Each domain's position among the wave's own, or -1.
    places: Ints
    values: Floats
    variances: Floats
    step_variances: Floats
    df: Floats
    counts: Ints
    is_census: Mask
    terms: dict[Link, Term]
    #: Its standard error over that from the ``terms``. A quantile's comes from its interval.
    scales: Floats

    @classmethod
    def of(cls, estimate: Estimate, places: Ints, is_total: bool) -> WaveFigure:
        """Under the domains of any wave, which this one has at ``places``."""
        domains = estimate.domains
        se, df, terms = estimate.errors

        def placed(values: Any, absent: Any) -> Any:
            return np.where(places >= 0, values[places], absent)

        values = placed(estimate.values, 0.0 if is_total else np.nan)
        linear = np.sum([np.zeros(se.size), *(term.variances for term in terms)], axis=0)
        return cls(
            estimate=estimate,
            places=places,
            values=values,
            variances=np.where(np.isnan(values), np.nan, placed(se**2, 0.0)),
            step_variances=placed(estimate.step_variances, 0.0),
            df=placed(df, np.inf),
            counts=placed(domains.groups.sizes, 0),
            is_census=placed(domains.is_census, True),
            terms={term.link: term for term in terms},
            scales=placed(
                np.divide(se, np.sqrt(linear), out=np.ones(se.size), where=linear > 0), 1
            ),
        )


def _terms(waves: list[WaveFigure], links: tuple[Link, Link]) -> list[Term] | None:
    terms = [
        wave.terms[link] for wave, link in zip(waves, links, strict=True) if link in wave.terms
    ]
    return terms if len(terms) == 2 else None


def _covariance(linkage: Linkage, waves: list[WaveFigure]) -> Covariance:
    """Of two waves' figures."""
    in_both = (waves[0].places >= 0) & (waves[1].places >= 0)
    columns = [wave.places[in_both] for wave in waves]
    seen, unseen = np.zeros((2, in_both.size))
    if not in_both.any():
        return Covariance(seen, unseen)
    inherited = Inheritance.none([wave.terms for wave in waves], columns[0].size)
    for gaps in linkage.lasting:
        inherited = gaps.add_to(inherited, columns)
    of_models, inheriting, rests, descendants = inherited
    # Where both figures take the very same imputations, the parts of their errors are unrelated.
    same = [tie.links for tie in linkage.ties[: linkage.shared] if _terms(waves, tie.links)]
    settled = {(one[0], other[1]) for one, other in itertools.permutations(same, 2)}
    for tie in [*linkage.ties, *linkage.crossed]:
        if (terms := _terms(waves, tie.links)) is not None and tie.links not in settled:
            if isinstance(tie, TieOfErrors) and descendants & {*tie.links}:
                terms = [rest[link] for rest, link in zip(rests, tie.links, strict=True)]
            part = tie.covariance(terms, columns)
            if all(term.model for term in terms):
                of_models += part.seen
            else:
                seen[in_both] += part.seen
            unseen[in_both] += part.unseen
    for side, wave in enumerate(waves):
        shared = {links[side] for links in same}
        of_models *= scales_of_errors(wave.terms, columns[side], inheriting[side], shared)
    seen[in_both] += of_models
    return Covariance(seen * waves[0].scales * waves[1].scales, unseen)


class Contrast(NamedTuple):
    """For each domain, the variance of a sum of figures and its degrees of freedom."""

    variances: Floats
    df: Floats


class WaveFigures:
    """One figure in all waves. ``linkage_of`` takes the numbers of two, the earlier one first."""

    def __init__(
        self,
        domains: CommonDomains,
        waves: list[WaveFigure],
        linkage_of: Callable[[int, int], Linkage],
    ) -> None:
        self.domains, self.waves, self._linkage_of = domains, waves, linkage_of
        #: Waves by domains.
        self.values = np.array([wave.values for wave in waves])
        self._known: dict[tuple[int, int], Covariance] = {}

    def _pair(self, s: int, t: int) -> Covariance:
        if (s, t) not in self._known:
            self._known[s, t] = _covariance(self._linkage_of(s, t), [self.waves[s], self.waves[t]])
        return self._known[s, t]

    def covariances(self, s: int, t: int) -> Floats:
        """Those of two waves, with what no sample shows at its bound."""
        if s == t:
            return self.waves[s].variances
        found = self._pair(min(s, t), max(s, t))
        is_known = ~np.isnan(self.waves[s].variances + self.waves[t].variances)
        return np.where(is_known, found.seen - found.unseen, np.nan)

    def _warn_of_unknown_correlations(self, s: int, t: int, limits: Floats, doubt: str) -> None:
        """``limits`` are the covariances from which on it matters."""
        waves = [self.waves[s], self.waves[t]]
        in_both = (waves[0].places >= 0) & (waves[1].places >= 0)
        for unknown in self._linkage_of(s, t).unknown:
            terms = _terms(waves, unknown.links)
            if terms is not None and not (unknown.unless and unknown.unless.holds_for(terms)):
                variances = [term.variances[w.places] for term, w in zip(terms, waves, strict=True)]
                possible = unknown.strength * np.sqrt(variances[0] * variances[1])
                self.domains.warn(in_both & (possible > limits), f"the {doubt}: {unknown.why}")

    def warn_of_unknown_covariances(self) -> None:
        """Where a part that no tie knows could change a correlation notably."""
        for s, t in itertools.combinations(range(len(self.waves)), 2):
            greatest = np.sqrt(self.waves[s].variances * self.waves[t].variances)
            self._warn_of_unknown_correlations(
                s, t, _NOTABLE * greatest, "covariance may be too low"
            )

    def contrast(self, slopes: dict[int, Floats], level: float) -> Contrast:
        """For a function of the figures, with its ``slopes`` by the number of each wave in it."""
        own = np.array([a**2 * self.waves[s].variances for s, a in slopes.items()])
        separate = own.sum(axis=0)
        variances, bound = separate.copy(), np.zeros(separate.size)
        products = {
            (s, t): 2 * slopes[s] * slopes[t] for s, t in itertools.combinations(sorted(slopes), 2)
        }
        for (s, t), product in products.items():
            variances += product * self._pair(s, t).seen
            # What no sample shows adds to the variance of a difference, and lowers that of a sum.
            is_opposed = (product < 0) | (self.values[s] * self.values[t] < 0)
            bound += np.abs(product) * is_opposed * self._pair(s, t).unseen
        variances += bound
        values = self.values[[*slopes]]
        is_same = np.ptp(values, axis=0) <= _ROUNDING * np.abs(values).sum(axis=0)
        self.domains.warn(
            is_negative := (variances < -_ROUNDING * separate) & ~is_same,
            "the waves have too few units in common for covariances that fit together, so there "
            "is no standard error: merge domains",
        )
        variances = np.where(variances < _ROUNDING * separate, 0.0, variances)
        # Figures that move as one also step as one.
        steps = sum(a**2 * self.waves[s].step_variances for s, a in slopes.items())
        variances = np.where(is_negative, np.nan, variances + (variances > 0) * steps)
        self.domains.warn(
            bound > _NOTABLE * variances,
            "the samples are large for their frame and avoid each other, so they cannot show how "
            "the values persist: the standard error takes the worst case, and may be a tenth or "
            "more too high",
        )
        degrees = np.array([self.waves[s].df for s in slopes])
        with np.errstate(divide="ignore", invalid="ignore"):
            all_pairs = np.sum(np.abs([*products.values()]), axis=0)
            for (s, t), product in products.items():
                side = "low" if np.nansum(np.sign(product)) > 0 else "high"
                limits = _NOTABLE * variances / all_pairs
                self._warn_of_unknown_correlations(
                    s, t, limits, f"standard error may be too {side}"
                )
            df = joined_degrees(own, degrees, level)
        return Contrast(variances, np.where(separate > 0, df, degrees.min(axis=0)))
