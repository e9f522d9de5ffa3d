"""A reserve that was used until a stratum had its number of good sites: inverse sampling.

The last of the t sites tried is then always one of the n good ones, so n / t overstates their
share: by a tenth, for four good ones of about eight. Haldane's p = (n - 1) / (t - 1) is unbiased,
and so is its variance (1 - (t - 1) / N) p (1 - p) / (t - 2). Both are exact for a random order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._linear import indicator_matrix
from ...errors import ApproximationWarning, InputError, InputWarning, warn
from ...variance.quadratic import QuadraticForm
from ..chain import Answers, Chain, ids_of
from ..jacobian import Jacobian, Map
from ..link import Level, Link, RemainingVariance, Ties, Variance
from ..selection.reserve import Reserve
from ..selection.stage_link import Selection
from ..selection.tried_sites import reserve_of, use_reserve


@dataclass(frozen=True, eq=False)
class Quota(Link):
    """Arrays have an entry for each row of ``level``, which is that before the link."""

    kind = "quota"

    level: Level
    #: Whether the row's site is a good one, and whether the link changes its weight.
    is_good: Mask
    takes_part: Mask

    @cached_property
    def _strata(self) -> Ints:
        return self.level.stages[-1].strata[self.level.lineage[-1]]

    @cached_property
    def _parts(self) -> Floats:
        """Each row's part of its site."""
        sites = self.level.lineage[-1]
        return self.takes_part / np.bincount(sites)[sites]

    @cached_property
    def _counts(self) -> tuple[Floats, Floats]:
        """n and t of each row's stratum. A row that takes no part gets harmless ones."""
        good = np.bincount(self._strata, self._parts * self.is_good)[self._strata]
        tried = np.bincount(self._strata, self._parts)[self._strata]
        return np.where(self.takes_part, good, 2), np.where(self.takes_part, tried, 3)

    @cached_property
    def factors(self) -> Floats:
        """They give the good sites the share p of the weight."""
        n, t = self._counts
        return np.where(self.takes_part, np.where(self.is_good, 1 - 1 / n, 1) * t / (t - 1), 1.0)

    def _by_stratum(self, values: Floats) -> Any:
        return indicator_matrix(self._strata, values * self.takes_part, int(self._strata.max()) + 1)

    def carry(self, level: Level) -> Level:
        return level.scaled(self.factors)

    def jacobian(self, stage: int) -> Jacobian:
        """The factors add up to t, so they act only on the sites' deviations from their mean."""
        weights = self.level.weights
        handed = self._by_stratum((self.factors - 1) * self._parts / weights)
        means = self._by_stratum(weights * self.factors / self._counts[1])
        return Jacobian(Map(self.factors, handed), reader=means)

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        """What the stage's estimator lacks of the variance of p, times the squared difference
        between the total if all sites were good and that if none were."""
        n, t = self._counts
        stage = level.stages[-1]
        pik = stage.pik[level.lineage[-1]]
        exact = (1 - pik * (t - 1) / t) * (n - 1) * (t - n) / ((t - 1) ** 2 * (t - 2))
        held = (1 - pik) * (n - 1) ** 2 * (t - n) * t**2 / (n * (t - 1) ** 5)
        contrast = self.level.weights * t / np.where(self.is_good, n, n - t)
        scales = np.sqrt(remaining.shares[-2] * (exact - held).clip(min=0))
        return Variance(QuadraticForm.of(self._by_stratum(scales * contrast).T), remaining)

    def tie_to(self, twin: Quota, ties: Ties) -> None:
        ties.as_unrelated([self, twin], "their reserves may have lost the same sites")

    def record(self) -> dict[str, Any]:
        return {"good": self.is_good, "takes_part": self.takes_part}

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Quota:
        return cls(level, record["good"], record["takes_part"])


def _has_stopped(reserve: Reserve, is_good: Mask) -> Mask:
    """Which strata have as many good sites as planned, and one of them as the last of their reserve
    that was tried. ``is_good`` has an entry for each tried site."""
    strata = reserve.strata[reserve.is_tried]
    places = reserve.places[reserve.is_tried]

    def counts(flags: Mask) -> Ints:
        return np.bincount(strata[flags], minlength=reserve.tried.size)

    ends_well = counts(is_good & (places == reserve.tried[strata])) > 0
    return (reserve.tried > 0) & ends_well & (counts(is_good) == counts(places == 0))


def with_quota(chain: Chain, answers: Answers) -> Chain:
    """With one more link, if most strata that used their reserve show that rule."""
    reserve = reserve_of(chain)
    if reserve is None or not reserve.tried.any() or chain.answers is not None:
        return chain
    if isinstance(first := chain.links[-1], Quota):  # that of a first visit
        is_reported = answers.responded | (
            False if answers.scope_known is None else answers.scope_known
        )
        if not first.is_good.all() and not is_reported[~first.is_good].any():
            warn(
                f"answers says nothing about the {np.count_nonzero(~first.is_good)} rows that "
                "failed in the first visit, so they count as nonrespondents of unknown scope. "
                "Report those that are out of scope as such, or totals will be too high",
                InputWarning,
            )
        return chain
    sites = chain.lineage[-1]
    # The field may replace every failure, or only sites out of scope, or only refusals.
    rules = answers.responded & answers.eligible, answers.eligible, answers.responded
    is_good = max(
        (np.bincount(sites, rule) > 0 for rule in rules),
        key=lambda flags: _has_stopped(reserve, flags).sum(),
    )
    has_stopped = _has_stopped(reserve, is_good)
    if 2 * has_stopped.sum() < np.count_nonzero(reserve.tried):
        return chain
    stage = chain.stages[-1]
    is_random = (reserve.least < 1)[reserve.is_tried] & stage.is_random
    good, tried = (np.bincount(stage.strata, is_random & flags) for flags in (is_good, True))
    has_stopped &= good < tried
    if (is_lone := has_stopped & (good < 2)).any():
        labels = [reserve.labels[stratum] for stratum in np.flatnonzero(is_lone)[:10]]
        warn(
            f"the strata {labels} used their reserve until they had one usable site. Stopping "
            "there overstates the share of usable sites, and the correction for that needs at "
            "least two. Draw two or more sites in each stratum",
            ApproximationWarning,
        )
    has_stopped &= ~is_lone
    if not has_stopped.any():
        return chain
    link = Quota(chain.levels[-1], is_good[sites], (has_stopped[stage.strata] & is_random)[sites])
    note = (
        f"quota: {has_stopped.sum():,} strata stopped at their last good site, and are weighted so"
    )
    return chain.then(link, note)


def as_in_first_visit(chain: Chain, first: Chain) -> Chain:
    """With the sites that the ``first`` visit has tried, and its weights for them. Later answers
    cannot show the rule by which it stopped."""
    drawn = reserve_of(chain)
    visits = first.of_kind(Selection)[len(chain.stages) - 1 : len(chain.stages)]
    tried = visits[0].reserve if visits else None
    if drawn is None:
        raise InputError("the sample has no reserve: draw it with reserve=")
    if tried is None or not ids_of(drawn.rows, chain.id).equals(ids_of(tried.rows, chain.id)):
        raise InputError("tried is a sample of another draw: pass the first visit to these sites")
    chain = use_reserve(chain, dict(zip(tried.labels, tried.tried, strict=True)))
    later = first.links[first.links.index(visits[0]) + 1 :]
    quota = next(iter(later), None)
    if not isinstance(quota, Quota):
        nobody = np.zeros(len(chain.table), dtype=bool)
        is_known = first.answers is not None and len(first.table) == nobody.size
        quota = Quota(
            chain.levels[-1],
            first.answers.eligible if first.answers and is_known else ~nobody,
            nobody,
        )
    return chain.then(quota, "quota: as in the first visit")
